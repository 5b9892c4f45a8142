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
    """The number of learners, n. It may be left out where a graph file, `data.site` or `data.sites`
    gives it.
    """
    graph: Family | None = None
    """The family that graphs are drawn from, which is `"random-regular"` by default."""
    degree: PositiveInt | None = None
    """The number of neighbours per learner, or their mean. The default depends on the family."""
    radius: PositiveFloat | None = None
    """The distance up to which two nodes are linked, in a geometric graph or a file of positions.
    """
    probability: Chance | None = None
    """The probability of a link in `"erdos-renyi"`, or of rewiring one in `"small-world"`."""
    weights: WeightRule | None = None
    """The rule that turns a graph into the mixing matrix W. The default is `"metropolis"`, or
    `"out-degree"` on a directed graph.
    """

    path: InputPath | None = None
    """A file that holds the graph, or the mixing matrices themselves."""
    format: Format | None = None
    """The format of the file, which is otherwise detected."""
    directed: bool = False
    """Whether the file's links keep their direction."""
    largest_component: bool = False
    """Whether to keep only the largest component of a disconnected graph."""
    window: PositiveFloat | None = None
    """The span of time in a timed edge list that one round covers. By default each distinct time is
    a round. It is in the unit of the times, which is seconds for dates, but days for 20230125.
    """
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read a date such as 01/03/2023, if no date in the file settles that."""

    source: str | int | None = None
    """The column of an edge list in which links start."""
    target: str | int | None = None
    """The column of an edge list in which links end."""
    time: str | int | None = None
    """The column of a timed edge list that holds each link's time."""
    coordinates: list[str | int] | None = Field(None, min_length=1)
    """The columns of a file of positions that hold the coordinates."""
    header: bool | None = None
    """Whether the first line holds the names of the columns. By default that is detected."""
    comments: bool | None = None
    """Whether lines that start with `#` or `%` are comments. By default that is detected."""
    sheet: str | None = None
    """The sheet to read, if a workbook has several."""
    array: str | None = None
    """The array of weights to read from an `.npz` file. By default all its arrays take turns."""

    schedule: str = "round-robin"
    """How each round's graph is chosen: `"round-robin"`, `"random"`, `"fresh"`, `"moving"`, or your
    own subclass of `raydomd.GraphSchedule`.
    """
    pool: int = Field(5, ge=1, le=10_000)
    """The number of graphs that are drawn from a random family, and then take turns."""
    speed: NonNegativeFloat = 0.02
    """How far a moving node travels in a round, in sides of the unit square."""
    connectivity: Literal["each", "joint"] = "each"
    """`"each"` requires every graph to be connected. `"joint"` accepts graphs that connect only
    over time.
    """

    @property
    def connects_each_round(self) -> bool:
        return self.connectivity == "each" and self.graph not in OVER_TIME
