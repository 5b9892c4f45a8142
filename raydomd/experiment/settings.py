"""The experiment file's keys. docs/experiment.md says what each means."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AllowInfNan,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PlainSerializer,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from raydomd.base.section import InputPath, Section
from raydomd.consensus.timing import Timing
from raydomd.data.plain_tables import TABLE_KEYS
from raydomd.data.settings import DataSettings
from raydomd.faults.catalogue import FAULTS, UsualCompressor
from raydomd.network.rates import RateSettings
from raydomd.network.settings import NetworkSettings
from raydomd.parts.tables import NamedPart, PartSettings, table_with
from raydomd.sources.catalogue import SOURCES
from raydomd.sources.settings import LossSettings, ModelSettings


class NetworkWithFaults(NetworkSettings):
    faults: list[NamedPart] = Field(default=[])
    """Subclasses of `raydomd.Fault`, beside the built-in ones that have keys of their own."""


if TYPE_CHECKING:
    DataTable = DataSettings
    NetworkTable = NetworkWithFaults
else:
    NetworkTable = table_with(NetworkWithFaults, [*FAULTS, UsualCompressor, Timing, RateSettings])
    DataTable = table_with(DataSettings, SOURCES)


def _from_text(bound: Any) -> Any:
    return float(bound) if bound in ("inf", "-inf") else bound


# JSON has no infinity, so run.json holds it as text.
Bound = Annotated[
    float,
    AllowInfNan(),
    BeforeValidator(_from_text),
    PlainSerializer(lambda bound: bound if math.isfinite(bound) else str(bound), when_used="json"),
]


class GeometrySettings(Section):
    mirror: str = "euclidean"
    set: str | PartSettings | None = None
    radius: PositiveFloat = 10.0
    lower: Bound | Annotated[list[Bound], Field(min_length=1)] | None = None
    upper: Bound | Annotated[list[Bound], Field(min_length=1)] | None = None

    @property
    def has_bounds(self) -> bool:
        return self.lower is not None or self.upper is not None

    @model_validator(mode="after")
    def _usual_set(self) -> Self:
        usual = "box" if self.has_bounds else "l1-ball" if self.mirror == "entropy" else "ball"
        # Not by assignment, which would count it among the keys that the user set.
        vars(self)["set"] = self.set or usual
        if self.has_bounds and self.set != "box":
            raise ValueError('lower and upper are the bounds of set = "box". Leave set out')
        return self


class MetricsSettings(Section):
    evaluation: Literal["auto", "exact", "sampled", "local"] = "auto"
    sample: int | None = Field(None, ge=2)
    static_regret: Literal["auto"] | bool = "auto"
    comparator: Literal["minimiser", "given"] = "minimiser"
    follow: list[NonNegativeInt | str] = Field(default=[], max_length=100)
    objective: Literal["shared", "personal"] | None = None
    add: list[NamedPart] = Field(default=[])
    rank_by: str | None = None


class RuntimeSettings(Section):
    actors: Literal["auto", "per-learner"] | NonNegativeInt = "auto"
    consensus: Literal["auto", "routed", "fused"] = "auto"
    cpus_per_actor: Literal["auto"] | PositiveInt = "auto"
    wait_seconds: PositiveFloat = 600.0
    checkpoint_seconds: Literal["auto"] | NonNegativeFloat = "auto"
    max_restarts: NonNegativeInt = 10
    members_at_once: Literal["auto"] | PositiveInt = "auto"


class PrivacySettings(Section):
    clip: PositiveFloat
    noise: PositiveFloat | None = None
    epsilon: Annotated[float, Field(gt=0, le=1e6)] | None = None
    link_noise: NonNegativeFloat = 0.0
    delta: float = Field(1e-5, gt=0, lt=1)
    protects: Literal["stream", "example"] = "stream"
    against: Literal["eavesdropper", "learner"] = "eavesdropper"

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.noise is None) == (self.epsilon is None):
            raise ValueError("algorithms.privacy takes either noise or epsilon. Give one of them")
        return self


Lateness = Annotated[int, Field(ge=0, le=10_000)]


class SharedOptions(Section):
    """Options of any algorithm whose class has none of these names."""

    feedback: Literal["gradient", "one-point", "two-point"] = "gradient"
    exploration: PositiveFloat = 0.1
    compressor: NamedPart | None = None
    warmup: NonNegativeInt = 0
    privacy: PrivacySettings | None = None
    feedback_delay: Lateness | Annotated[list[Lateness], Field(min_length=2, max_length=2)] = 0


class AlgorithmSettings(PartSettings):
    name: str = "domd-madgc"
    label: str = Field("", max_length=80)
    step: Literal["auto", "tune"] | NonNegativeFloat = "auto"
    step_schedule: str = "constant"

    @model_validator(mode="after")
    def _usual_label(self) -> Self:
        vars(self)["label"] = self.label or re.split("[:.]", self.name)[-1] or self.name
        return self


class Experiment(Section):
    rounds: int = Field(100, ge=1, le=10**9)
    seed: int = Field(0, ge=0, lt=2**63)
    dtype: Literal["float64", "float32"] = "float64"
    module_path: InputPath | None = None
    start: list[Any] | None = None
    start_path: InputPath | None = None
    problem: PartSettings | None = None
    model: ModelSettings = Field(default_factory=ModelSettings)
    data: DataTable = Field(default_factory=DataTable.model_construct)
    loss: LossSettings = Field(default_factory=LossSettings)
    geometry: GeometrySettings = Field(default_factory=GeometrySettings)
    network: NetworkTable = Field(default_factory=NetworkTable.model_construct)
    metrics: MetricsSettings = Field(default_factory=MetricsSettings.model_construct)
    runtime: RuntimeSettings = Field(default_factory=RuntimeSettings)
    algorithms: list[AlgorithmSettings] = Field(
        default_factory=lambda: [AlgorithmSettings.model_validate({})], min_length=1
    )

    @property
    def tuned(self) -> list[str]:
        """The labels of the algorithms whose steps are searched for."""
        return [entry.label for entry in self.algorithms if entry.step == "tune"]

    @model_validator(mode="before")
    @classmethod
    def _neural_models_are_unconstrained(cls, tree: Any) -> Any:
        model, geometry = tree.get("model"), tree.get("geometry", {})
        is_neural = isinstance(model, dict) and model.get("name", "linear") != "linear"
        if (
            is_neural
            and isinstance(geometry, dict)
            and not {"radius", "lower", "upper"} & geometry.keys()
            and geometry.get("mirror") != "entropy"
        ):
            return tree | {"geometry": {"set": "none"} | geometry}
        return tree

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start is not None and self.start_path:
            raise ValueError("start and start_path both give the first decisions. Keep one")
        for table in ("data", "loss", "model") if self.problem else ():
            keys = getattr(self, table).model_dump(exclude_defaults=True)
            if keys.keys() - (TABLE_KEYS if table == "data" else set()):
                raise ValueError(f"[problem] gives the losses, so [{table}] has no use. Keep one")
        if self.network.graph and self.network.path:
            raise ValueError("network.graph and network.path both name a network. Keep one")
        _require_one_source(self.data)
        # Labels name files, and some file systems ignore letter case.
        labels = [entry.label.casefold() for entry in self.algorithms]
        for entry in self.algorithms:
            if not entry.label.isprintable():
                raise ValueError(f"The label {entry.label!r} has control characters. Take them out")
            if labels.count(entry.label.casefold()) > 1:
                raise ValueError(
                    f"Two algorithms have the label '{entry.label}'. Give each its own label"
                )
        return self


def _require_one_source(data: DataSettings) -> None:
    stream, sites = (getattr(data, key) for key in ("stream", "sites"))
    made_here = data.name in ("digits", "moving-target") or stream
    if (made_here and (data.path or data.test_path)) or (data.name and stream):
        raise ValueError("data.name, data.stream and data.path each name the data. Keep one")
    if sites and (data.name or stream or data.path):
        raise ValueError("data.sites names the data. Leave out data.name, stream and path")
    if sites and (data.site is not None or data.partition != "iid"):
        raise ValueError("With data.sites each file is a learner's. Leave out site and partition")
    if data.test_path and data.test_fraction:
        raise ValueError("data.test_path and data.test_fraction both name test rows. Keep one")
