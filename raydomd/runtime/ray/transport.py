"""Calls between Ray actors, with large payloads left in the object store."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ray

from raydomd.engine.transport import Handle, Transport

USUAL_INLINE_BYTES = 64 << 10


@dataclass
class RayTransport(Transport):
    spans_nodes: bool
    most_inline_bytes: int
    shares_process = False

    def call(self, actor: Handle[object], method: str, *arguments: Any) -> Any:
        return getattr(actor, method).remote(*arguments)

    def gather(self, calls: list[Any]) -> list[Any]:
        return ray.get(calls)

    def pack(self, value: Any, size: int) -> Any:
        if size <= self.most_inline_bytes:
            return super().pack(value, size)
        if isinstance(value, np.ndarray):
            value = np.ascontiguousarray(value)  # Ray copies a strided array several times
        return [ray.put(value)]  # in a list, or Ray would fetch it on the way

    def fetch(self, payloads: Iterable[Any]) -> None:
        references = [*{payload[0] for payload in payloads if isinstance(payload, list)}]
        if references and self.spans_nodes:
            ray.wait(references, num_returns=len(references), timeout=0)

    def unpack(self, payload: Any) -> Any:
        return ray.get(payload[0]) if isinstance(payload, list) else super().unpack(payload)
