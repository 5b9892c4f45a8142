"""The experiment file's keys. The reference is generated from their docstrings."""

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
    """A list of your own subclasses of `raydomd.Fault`, which act beside the built-in faults."""


NETWORK_PARTS = (*FAULTS, UsualCompressor, Timing, RateSettings)

if TYPE_CHECKING:
    DataTable = DataSettings
    NetworkTable = NetworkWithFaults
else:
    NetworkTable = table_with(NetworkWithFaults, NETWORK_PARTS)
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
    """The mirror map: `"euclidean"`, `"entropy"`, or your own subclass of `raydomd.Geometry`."""
    set: str | PartSettings | None = None
    """The feasible set: `"ball"`, `"box"`, `"l1-ball"`, `"simplex"`, `"none"`, or your own subclass
    of `raydomd.FeasibleSet`. The default is the ball, or the ℓ1 ball for entropy, or none for a
    neural model.
    """
    radius: PositiveFloat = 10.0
    """R, which is the ball's radius, the box's half-width or the simplex's sum."""
    lower: Bound | Annotated[list[Bound], Field(min_length=1)] | None = None
    """The lower bound of the box, as one number or one per feature. It may be `-inf`, and is −R by
    default. Either bound implies `set = "box"`.
    """
    upper: Bound | Annotated[list[Bound], Field(min_length=1)] | None = None
    """The upper bound of the box, in the same form. It is R by default."""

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
    """How many of the decisions are scored on the global loss."""
    sample: int | None = Field(None, ge=2)
    """How many decisions are scored in a round of sampled evaluation. By default the cost decides.
    """
    static_regret: Literal["auto"] | bool = "auto"
    """Whether to compute static regret. `"auto"` does so where that is cheap, but never for a
    `[problem]`.
    """
    comparator: Literal["minimiser", "given", "none"] = "minimiser"
    """What regret is measured against. `"minimiser"` is the point of the set with the round's least
    loss. `"given"` is the problem's own `minimiser(t)`, even if another point has less loss.
    `"none"` gives the global loss, and static regret if that is asked for, without any minimiser.
    """
    every: PositiveInt = 1
    """The observer scores rounds k, 2k, … and the last. Its columns are null in between, and sums
    that need every round, such as regret, are null throughout.
    """
    among: Literal["all", "awake"] = "all"
    """Whose decisions are scored: those of all learners, or only of the round's participants."""
    follow: list[NonNegativeInt | str] = Field(default=[], max_length=100)
    """Up to 100 learners, by number or name, whose regret and weights get columns of their own."""
    objective: Literal["shared", "personal"] | None = None
    """`"shared"` scores every learner on the global loss, and `"personal"` scores each on its own
    loss. The default is `"shared"`, unless the problem says otherwise.
    """
    add: list[NamedPart] = Field(default=[])
    """A list of further metrics, which are built in or your own subclasses of `raydomd.Metric`."""
    rank_by: str | None = None
    """The column that decides tuning, `Study.best`, the table's order and the headline. By default
    it is regret, or the loss where there is no regret, or `penalised_loss` under constraints.
    """


class RuntimeSettings(Section):
    actors: Literal["auto", "per-learner"] | NonNegativeInt = "auto"
    """The number of learner actors. `"per-learner"` gives each learner one, and 0 runs in this
    process without Ray.
    """
    consensus: Literal["auto", "routed", "fused"] = "auto"
    """`"routed"` sends every message of every consensus step, and `"fused"` applies the K steps at
    once. Both give the same numbers.
    """
    cpus_per_actor: Literal["auto"] | PositiveInt = "auto"
    """The CPUs, and so the threads, of each learner actor. `"auto"` shares out those that are free.
    """
    wait_seconds: PositiveFloat = 600.0
    """How long to wait for a cluster to place the actors."""
    checkpoint_seconds: Literal["auto"] | NonNegativeFloat = "auto"
    """The time between checkpoints. `"auto"` is 50 times as long as saving takes, and at least 30
    s.
    """
    max_restarts: NonNegativeInt = 10
    """How many times a run may restart by itself after an actor or a node has died."""
    members_at_once: Literal["auto"] | PositiveInt = "auto"
    """The largest number of a study's members that run side by side."""


# Beyond these, ε or the noise would overflow.
Amount = Annotated[float, Field(ge=1e-30, le=1e30)]


class PrivacySettings(Section):
    clip: Amount
    """C, the norm to which every gradient is clipped."""
    noise: Amount | None = None
    """σ, the standard deviation of the noise that is added to each gradient. Give this or
    `epsilon`.
    """
    epsilon: Annotated[float, Field(ge=1e-12, le=1e6)] | None = None
    """The ε that the whole run should spend, from which σ follows. Such a run cannot be extended.
    """
    link_noise: float = Field(0.0, ge=0, le=1e30)
    """The standard deviation of further noise, which one end of each link adds and the other
    subtracts.
    """
    delta: float = Field(1e-5, gt=0, lt=1)
    """The δ of (ε, δ)-differential privacy."""
    protects: Literal["stream", "example"] = "stream"
    """What may differ between two neighbouring data sets: a learner's whole `"stream"`, or one
    `"example"`.
    """
    against: Literal["eavesdropper", "learner"] = "eavesdropper"
    """The adversary, where there is link noise. An `"eavesdropper"` hears every message but is not
    a learner. A curious `"learner"` hears them too, and knows the noise on its own links.
    """

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.noise is None) == (self.epsilon is None):
            raise ValueError("algorithms.privacy takes either noise or epsilon. Give one of them")
        return self


Lateness = Annotated[int, Field(ge=0, le=10_000)]


class SharedOptions(Section):
    """Options of any algorithm whose class has none of these names."""

    feedback: Literal["gradient", "one-point", "two-point"] = "gradient"
    """Whether learners get the gradient, or estimate it from one or two values of the loss (bandit
    feedback).
    """
    exploration: PositiveFloat = 0.1
    """δ, the distance from the decision at which bandit feedback queries the loss."""
    compressor: NamedPart | None = None
    """The compressor of this algorithm's messages, which takes the place of `network.bits` and
    `network.top_k`.
    """
    warmup: NonNegativeInt = 0
    """In this many first rounds, the step is also multiplied by t / `warmup`."""
    privacy: PrivacySettings | None = None
    """A table that clips the gradients and adds noise to them. Its keys are listed below."""
    feedback_delay: Lateness | Annotated[list[Lateness], Field(min_length=2, max_length=2)] = 0
    """The number of rounds until a gradient arrives, or [least, most] for a random delay."""


class AlgorithmSettings(PartSettings):
    name: str = "domd-madgc"
    """A built-in algorithm, or your own subclass of `raydomd.Algorithm`."""
    label: str = Field("", max_length=80)
    """A unique name for the algorithm's rows and files. By default it is `name`."""
    step: Literal["auto", "tune"] | NonNegativeFloat = "auto"
    """The step size η. `"tune"` searches for the best one, `"auto"` takes a safe one, and 0 gives
    plain consensus.
    """
    step_schedule: str = "constant"
    """How the step changes with the round t: `"constant"`, `"inverse-sqrt"` for η/√t, `"inverse"`
    for η/t, or `"cosine"` for η (1 + cos(π (t − 1) / T)) / 2. Your own function of (t, rounds), or
    `module:function`, returns the factor on η.
    """

    @model_validator(mode="after")
    def _usual_label(self) -> Self:
        vars(self)["label"] = self.label or re.split("[:.]", self.name)[-1] or self.name
        return self


class Experiment(Section):
    rounds: int = Field(100, ge=1, le=10**9)
    """The number of rounds, T."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The seed that fixes the partition, the graphs, the faults and the samples."""
    dtype: Literal["float64", "float32"] = "float64"
    """The precision of the learners' numbers. `"float32"` takes half the memory and about half the
    time.
    """
    module_path: InputPath | None = None
    """The folder in which `module:Class` names are looked for first. By default it is the
    experiment file's.
    """
    start: list[Any] | None = None
    """The first weights, as [features, outputs] for all learners or [learners, features, outputs].
    A last axis of 1 may be left out. By default the geometry chooses them.
    """
    start_path: InputPath | None = None
    """A `.npy` file that holds the first weights, in place of `start`."""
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
            if not re.sub("[\xa0\u202f]", " ", entry.label).isprintable():  # no-break spaces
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
        raise ValueError(
            "With data.sites each file belongs to one learner. Leave out site and partition"
        )
    if data.test_path and data.test_fraction:
        raise ValueError("data.test_path and data.test_fraction both name test rows. Keep one")
