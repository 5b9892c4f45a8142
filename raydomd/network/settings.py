"""The keys of [network] that say which graphs there are."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from raydomd.base.section import InputPath, Section

Family = Literal[
    "random-regular",
    "random-geometric",
    "erdos-renyi",
    "small-world",
    "scale-free",
    "doubly-stochastic",
    "one-way",
    "ring",
    "path",
    "grid",
    "torus",
    "hypercube",
    "exponential",
    "star",
    "complete",
    "one-peer-exponential",
    "base",
    "matching",
]
# These families connect only over time.
OVER_TIME = ("one-peer-exponential", "base", "matching")
WeightRule = Literal[
    "metropolis",
    "lazy-metropolis",
    "max-degree",
    "best-constant",
    "sinkhorn",
    "out-degree",
    "in-degree",
]
Format = Literal[
    "graphml",
    "gexf",
    "gml",
    "pajek",
    "node-link",
    "metis",
    "matrix-market",
    "weights",
    "edges",
    "timed-edges",
    "adjacency",
    "adjacency-list",
    "positions",
]
Chance = Annotated[float, Field(ge=0, le=1)]


class NetworkSettings(Section):
    learners: int | None = Field(None, ge=1, le=100_000_000)
    graph: Family | None = None
    degree: PositiveInt | None = None
    radius: PositiveFloat | None = None
    probability: Chance | None = None
    weights: WeightRule | None = None

    path: InputPath | None = None
    format: Format | None = None
    directed: bool = False
    largest_component: bool = False
    window: PositiveFloat | None = None

    # Files of rows. A column is a name, or a position counted from 1 (-1 is the last).
    source: str | int | None = None
    target: str | int | None = None
    time: str | int | None = None
    coordinates: list[str | int] | None = Field(None, min_length=1)
    header: bool | None = None
    comments: bool | None = None
    sheet: str | None = None
    array: str | None = None

    schedule: str = "round-robin"
    pool: int = Field(5, ge=1, le=10_000)
    speed: NonNegativeFloat = 0.02
    connectivity: Literal["each", "joint"] = "each"

    @property
    def connects_each_round(self) -> bool:
        return self.connectivity == "each" and self.graph not in OVER_TIME
