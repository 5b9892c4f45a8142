"""The loop that every method shares: propose a move, try it, shrink it if it fails."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydomd.base.arrays import Array
from raydomd.solver.point import Point, Program

MOST_SHRINKS = 40


class Method(ABC):
    """Every attribute of an instance is an array with one row a round."""

    remembered: ClassVar[int]  # a move must beat the highest of this many recent values
    certify_every: ClassVar[int]
    calls: ClassVar[int]  # that one move makes, for a gradient or a Hessian

    @abstractmethod
    def __init__(self, program: Program, start: Point) -> None: ...

    @abstractmethod
    def propose(self, program: Program, here: Point, wanted: Array) -> Array:
        """A move that stays in the set. Only those of the wanted parts are used."""

    @abstractmethod
    def learn(self, program: Program, before: Point, after: Point, moved: Array) -> Array:
        """Take note of the parts that have moved. Returns those that are at rounding's floor."""


@dataclass(frozen=True)
class Outcome:
    weights: Array
    values: Array  # [rounds]
    gaps: Array  # each value is at most this far above the true minimum
    settled: Array  # whether more work would gain nothing
    calls: Array  # that each round needed, whichever others were carried along with it


def descend(program: Program, start: Array, kind: type[Method], iterations: int) -> Outcome:
    """Each part of each round goes its own way, and stands still once it has ended."""
    count = len(start)
    outcome = Outcome(
        np.empty_like(start),
        np.empty(count),
        np.empty(count),
        np.empty(count, bool),
        np.ones(count),
    )
    rounds, here = np.arange(count), program.at(start)
    method, move = kind(program, here), np.zeros_like(start)
    recent = np.repeat(here.values[..., None], kind.remembered, axis=3)
    settled, shrinks = np.zeros(here.values.shape, bool), np.zeros(here.values.shape, int)
    at_floor = settled.copy()
    for iteration in range(iterations + 1):
        if iteration % kind.certify_every == 0 or iteration == iterations:
            gaps, is_near = program.certify(here)
            settled = is_near | at_floor
            ended = (settled | (shrinks >= MOST_SHRINKS)).all(axis=(1, 2)) | (
                iteration == iterations
            )
            if ended.mean() >= 0.25:  # carrying a few along is cheaper than copying all
                outcome.weights[rounds] = here.weights
                outcome.values[rounds] = here.values[:, 0].sum(axis=1)
                outcome.gaps[rounds] = gaps[:, 0].sum(axis=1)
                outcome.settled[rounds] = settled.all(axis=(1, 2))
                if ended.all():
                    break
                left = np.flatnonzero(~ended)
                program, here, rounds = program.take(left), here.take(left), rounds[left]
                move, recent, shrinks = move[left], recent[left], shrinks[left]
                settled, at_floor = settled[left], at_floor[left]
                vars(method).update({name: rows[left] for name, rows in vars(method).items()})

        going = ~settled & (shrinks < MOST_SHRINKS)
        outcome.calls[rounds] += kind.calls * going.any(axis=(1, 2))
        fresh = going & (shrinks == 0)
        move = np.where(fresh, method.propose(program, here, fresh), 0.3 * going * move)
        tried = program.at(here.weights + move)
        promised = program.inner(here.gradients, move) + tried.penalties - here.penalties
        rounding = 1e-14 * np.abs(here.values) + 1e-16
        moved = going & (tried.values <= recent.max(axis=3) + rounding + 1e-4 * promised)
        at_floor |= method.learn(program, here, tried, moved)
        settled |= at_floor
        here, shrinks = here.replaced(moved, tried), np.where(moved, 0, shrinks + going)
        recent[..., iteration % kind.remembered] = here.values
    return outcome
