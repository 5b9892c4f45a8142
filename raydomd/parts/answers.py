"""A part's answers may depend on its arguments alone.

Each actor asks about its own learners, and a resumed run starts in the middle. Only answers are
judged, so a part is free to keep a cache.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError
from raydomd.parts.own_code import title_of

P = TypeVar("P")
MOST_COPIED_BYTES = 1 << 20


class UnrepeatableError(InputError):
    """A part keeps hidden state, draws random numbers without keys, or mixes its rows."""


@np.errstate(all="ignore")
def require_repeatable(
    part: P,
    method: str,
    ask: Callable[[P, int, Any], Any],
    advice: str,
    rounds: Sequence[int] = (1,),
    *,
    some: slice | list[int] | None = None,
) -> None:
    """`ask` gives a part's answer in a round, for some rows: an array, or a list of them.

    If each row must be treated on its own, `some` are those to ask about without the rest.
    """
    used, everyone = spare(part), slice(None)

    def answer(of: P, t: int, rows: slice | list[int]) -> list[Array]:
        found = ask(of, t, rows)
        each = found if isinstance(found, list) else [found]
        return [np.array(values, float) for values in each if values is not None]

    def require(one: list[Array], other: list[Array], when: str) -> None:
        if len(one) != len(other) or not all(map(_is_close, one, other)):
            name = f"{title_of(part)}.{method}" if method else title_of(part)
            raise UnrepeatableError(f"{name}() gives another answer when {when}. {advice}")

    for t in rounds:
        whole = answer(used, t, everyone)
        for _ in range(2):
            require(whole, answer(used, t, everyone), "it is asked again")
        if some and all(len(each) > 1 for each in whole):
            when = "it is asked about a learner with other learners"
            require([each[some] for each in whole], answer(used, t, some), when)
    require(whole, answer(spare(part), t, everyone), "it starts afresh, as in a resumed run")


def spare(part: P) -> P:
    """A copy to try, so that the run's own is left as it was. Large arrays are shared."""
    held = getattr(part, "__dict__", {}).values()
    large = [each for each in held if getattr(each, "nbytes", 0) > MOST_COPIED_BYTES]
    try:
        return deepcopy(part, {id(each): each for each in large})
    except Exception:  # it holds a lock or a file
        return part


def _is_close(one: Array, other: Array) -> bool:
    """Up to the rounding of float32, which may differ with the number of rows."""
    scale = np.abs(one[np.isfinite(one)]).max(initial=0)
    return one.shape == other.shape and np.allclose(one, other, 1e-6, 1e-6 * scale, equal_nan=True)
