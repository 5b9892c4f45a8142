"""What learners can ask of the network. A request takes effect when it is yielded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import NotStackableError
from raydomd.consensus.links import Links

# What one message carries. The answer has the same form.
Values: TypeAlias = Array | Sequence[Array]


@dataclass(slots=True)
class Message:
    values: Values

    @property
    def arrays(self) -> Sequence[Array]:
        return self.values if isinstance(self.values, tuple | list) else (self.values,)

    def answer(self, arrays: list[Array]) -> Values:
        return tuple(arrays) if isinstance(self.values, tuple | list) else arrays[0]

    def of_rows(self, rows: Array | slice) -> Self:
        return replace(self, values=self.answer([each[rows] for each in self.arrays]))


class BySeed:
    """A fact of the graph that differs between stacked seeds. A rule may only pass it on."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values

    def _refuse(self, *_: object) -> NoReturn:
        raise NotStackableError("a rule reads net.steps or net.sigma2, and their graphs differ")

    __bool__ = __index__ = __float__ = __eq__ = __lt__ = __gt__ = __le__ = __ge__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _refuse
    __truediv__ = __rtruediv__ = __floordiv__ = __mod__ = __neg__ = __array__ = _refuse


@dataclass(slots=True)
class Mix(Message):
    steps: int | BySeed
    overwrite: bool
    compressed: bool
    name: str | None


@dataclass(slots=True)
class Average(Message):
    pass


@dataclass(slots=True)
class Exchange(Message):
    send: Array  # [learners, 1], or [learners, places] if each link has its own values
    per_link: bool
    compressed: bool
    name: str | None

    def of_rows(self, rows: Array | slice) -> Self:
        values = self.answer([each[rows] for each in self.arrays])
        return replace(self, values=values, send=self.send[rows])


@dataclass(slots=True)
class Fire(Message):
    """A round of asynchronous firings. The answer is the state after them."""

    state: dict[str, Array]
    shared: tuple[str, ...]  # the names of the values
    rule: Callable[..., tuple[dict[str, Array], dict[str, Array]]]
    corrects_rates: bool


Request: TypeAlias = Mix | Average | Exchange | Fire


@dataclass(slots=True)
class Net:
    """What some learners can ask of the network in one round.

    `mix`, `exchange` and `average` make a request, which takes effect when the round yields it.
    Each also takes a tuple of arrays, and then answers with a tuple. Those arrays travel as one
    message, with one latency and one chance of being lost, but each is compressed on its own.

    In the shapes, D is the largest number of neighbours that any learner has.

    Example:
        >>> import numpy as np
        >>> import raydomd
        >>> class MixByHand(raydomd.Algorithm):
        ...     def round(self, state, local, net):
        ...         x = state["x"]
        ...         heard, arrived = yield net.exchange(x)
        ...         y = x + np.einsum("nd,ndfo->nfo", net.weights * arrived, heard - x[:, None])
        ...         return {"x": local.mirror_step(y, local.gradient(x))}
        >>> experiment = {
        ...     "data": {"name": "moving-target"},
        ...     "network": {"learners": 8, "graph": "ring"},
        ...     "algorithms": [{"name": name, "step": 0.1} for name in (MixByHand, "domd")],
        ... }
        >>> run = raydomd.run(experiment, quiet=True)
        >>> np.allclose(run.decisions["MixByHand"], run.decisions["domd"])
        True
    """

    steps: int
    """K, the number of consensus steps that `Algorithm.steps` chose for this round."""
    sigma2: float
    """σ₂ of this round's mixing matrix W, or 1 if W is not doubly stochastic."""
    learner_count: int
    """The number of learners in the whole network, n."""
    _compress: Callable[[Array], Array]
    _links: Callable[[], Links]  # most rules never ask

    @property
    def neighbours(self) -> Array:
        """The learners that each one hears from, as [learners, D], ascending and padded with −1."""
        return self._links().neighbours

    @property
    def weights(self) -> Array:
        """The entries of W for those neighbours, as [learners, D], padded with 0."""
        return self._links().weights

    @property
    def own_weights(self) -> Array:
        """The diagonal entries of W, as [learners]."""
        return np.asarray(self._links().own_weights)

    def exchange(
        self,
        values: Values,
        send: Array | None = None,
        *,
        per_link: bool = False,
        compressed: bool = False,
        name: str | None = None,
    ) -> Exchange:
        """Send each learner's values to its neighbours once, and get what each of them sent.

        Args:
            values: What to send, as [learners, ...], or as [learners, D, ...] with `per_link`.
            send: A mask of [learners] that says who sends. With `per_link` it may be [learners, D].
                Only what is sent is counted.
            per_link: Whether each neighbour is sent values of its own. Links must then go both
                ways.
            compressed: As for `mix`.
            name: As for `mix`.

        Returns:
            A request. Its answer is `heard`, as [learners, D, ...], and the mask `arrived`, as
            [learners, D]. Both are in the order of `neighbours`, and `heard` is 0 where nothing
            arrived.
        """
        links = self._links()
        shape = links.everyone[per_link].shape
        wanted = shape if per_link else shape[:1]
        for array in Message(values).arrays:
            if array.shape[: len(wanted)] != wanted:
                raise ValueError(
                    f"net.exchange was given values of {list(array.shape)}. Make them "
                    f"[learners{', D' if per_link else ''}, ...], which here starts with "
                    f"{list(wanted)}"
                )
        if per_link:
            links.require_two_way()
        if send is None:
            return Exchange(values, links.everyone[per_link], per_link, compressed, name)
        mask = np.asarray(send)
        if mask.dtype != bool or mask.ndim == 0 or mask.size not in (shape[0], shape[0] * shape[1]):
            raise ValueError("net.exchange needs send to be True or False for each learner")
        mask = np.broadcast_to(mask.reshape(shape[0], -1), shape)
        return Exchange(values, mask, per_link, compressed, name)

    def mix(
        self,
        values: Values,
        steps: int = 1,
        *,
        overwrite: bool = False,
        compressed: bool = False,
        name: str | None = None,
    ) -> Mix:
        """Take consensus steps, in each of which a learner averages with its neighbours.

        Args:
            values: What to average, as [learners, ...].
            steps: The number of steps.
            overwrite: Whether the answer may reuse the memory of `values`.
            compressed: Whether the values come from `compress`, and so travel as they are.
            name: Which quantity this is, so that a delayed message is an earlier value of the same
                one. Without a name, the quantity is told by the `yield` and the entry of the state
                that it comes from. Give a name where one `yield` carries different things.

        Returns:
            A request. Its answer is W to the power `steps`, times the values, in their shape.
        """
        return Mix(values, steps, overwrite, compressed, name)

    def average(self, values: Values) -> Average:
        """Take the exact mean, at the cost of one message to a server and one back per learner.

        Learners that are away neither send nor count.

        Args:
            values: What to average, as [learners, ...].

        Returns:
            A request. Every row of its answer is the mean over the learners that take part and are
            not Byzantine, or 0 if there are none.
        """
        return Average(values)

    def compress(self, values: Array) -> Array:
        """Apply the algorithm's compressor, for a rule that needs to know what it sends.

        Args:
            values: What to compress, as [learners, ...].

        Returns:
            The values as a receiver would read them. Send them with `compressed=True`.
        """
        return self._compress(values.reshape(len(values), -1)).reshape(values.shape)
