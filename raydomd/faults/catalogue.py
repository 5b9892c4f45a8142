"""The built-in faults, attacks and compressors."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge

from raydomd.faults.attack import Attack
from raydomd.faults.attacks import Alie, Flip, GaussianNoise, InnerProduct
from raydomd.faults.bits import BitCount, Bits
from raydomd.faults.byzantine import Byzantine
from raydomd.faults.compressor import Compressor, Uncompressed
from raydomd.faults.delay import Delay
from raydomd.faults.drop import Drop
from raydomd.faults.fault import Fault
from raydomd.faults.link_failure import LinkFailure
from raydomd.faults.noise import Noise
from raydomd.faults.participants import Participants
from raydomd.faults.qsgd import Qsgd
from raydomd.faults.random_k import RandomK
from raydomd.faults.sign import Sign
from raydomd.faults.sleep import Sleep
from raydomd.faults.top_k import TopK

# Their fields are keys of [network], of which the first switches each on.
FAULTS: tuple[type[Fault], ...] = (Drop, LinkFailure, Sleep, Participants, Delay, Noise, Byzantine)
ATTACKS: dict[str, type[Attack]] = {
    "flip": Flip,
    "noise": GaussianNoise,
    "alie": Alie,
    "inner-product": InnerProduct,
}

COMPRESSORS: dict[str, type[Compressor]] = {
    "none": Uncompressed,
    "top-k": TopK,
    "random-k": RandomK,
    "bits": Bits,
    "qsgd": Qsgd,
    "sign": Sign,
}


@dataclass(frozen=True, kw_only=True)
class UsualCompressor:
    """The keys of [network] that compress for every algorithm without a compressor of its own."""

    bits: BitCount | None = None
    """Messages are rounded to this many bits per number, unless the algorithm has its own
    `compressor`.
    """
    top_k: Annotated[int, Ge(1)] | None = None
    """Only this many of the largest entries are sent, unless the algorithm has its own
    `compressor`.
    """

    def compressor(self) -> Compressor:
        if self.top_k:
            return TopK(k=self.top_k, bits=self.bits)
        return Bits(bits=self.bits) if self.bits else Uncompressed()
