"""Telling which quantity a mix carries, so that a late message is never taken for another's."""

import dis
import warnings
from collections import Counter
from functools import cache
from types import CodeType
from typing import Any

from raydomd.algorithms.algorithm import Round, State
from raydomd.algorithms.net import Exchange, Mix


class MessageNames:
    """Of one algorithm. A mix without a name goes by where it is yielded, and what of the state."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._counts: Counter[str] = Counter()
        self._usual: dict[str, int] = {}
        self._unnamed: set[str] = set()

    def name(self, request: Mix | Exchange, script: Round, state: State) -> str:
        place = f"named {request.name}"
        if request.name is None:
            entry = next((name for name in state if state[name] is request.arrays[0]), "")
            place = f"{_place(script)} {entry}"
            self._unnamed.add(place)
        self._counts[place] += 1
        return f"{place} #{self._counts[place]}"

    def end_round(self) -> None:
        for place in self._unnamed & self._counts.keys():
            if self._usual.setdefault(place, self._counts[place]) != self._counts[place]:
                warnings.warn(
                    f"'{self._label}' mixes a varying number of times at one yield, so its delayed "
                    "messages are matched by their order there. If they are different quantities, "
                    "give each its own net.mix(values, name=...).",
                    stacklevel=1,
                )
        self._counts.clear()


def _place(script: Any) -> str:
    """Which yield each generator has stopped at. Unlike a line number, it outlasts most edits."""
    places = []
    while getattr(script, "gi_frame", None):
        places.append(
            f"{script.gi_code.co_name}:{_yields_until(script.gi_code, script.gi_frame.f_lasti)}"
        )
        script = script.gi_yieldfrom
    return "/".join(places)


@cache
def _yields_until(code: CodeType, offset: int) -> int:
    instructions = dis.get_instructions(code)
    return sum(each.opname == "YIELD_VALUE" and each.offset <= offset for each in instructions)
