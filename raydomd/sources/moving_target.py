"""Quadratics whose common minimiser moves along a circle."""

from dataclasses import replace
from typing import Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from raydomd.base.errors import InputError, counted
from raydomd.data.settings import Name
from raydomd.problems import moving_target
from raydomd.sources.source import BuiltSource, Context, MadeAsItGoes

USUAL_FEATURES = 10


class MovingTarget(MadeAsItGoes):
    name: Name | None = None
    features: PositiveInt | None = None
    """The dimension of the moving target, which is 10 by default."""
    path_length: NonNegativeFloat = 1.0
    """How far the moving target travels in all."""
    moves: NonNegativeInt | None = None
    """The number of equal moves after which the moving target rests. By default it moves in every
    round.
    """
    spread: NonNegativeFloat = 1.0
    """How far the learners' own minimisers lie from the moving target."""
    condition: float = Field(default=4.0, ge=1)
    """The moving target's curvatures are drawn between 1 and this number."""

    @classmethod
    def is_named(cls, tables: dict[str, Any]) -> bool:
        return bool(tables["data"].get("name") == "moving-target")

    def build(self, context: Context) -> BuiltSource:
        learners, loss = self.count_learners(context), context.loss
        if loss.name not in (None, "squared") or context.model.is_neural:
            raise InputError(
                "The moving target has quadratic losses of its own. "
                "Leave loss.name and [model] out."
            )
        features = self.features or USUAL_FEATURES
        moves = context.rounds - 1 if self.moves is None else self.moves
        target = moving_target.MovingTarget.draw(
            learners,
            features,
            path_length=self.path_length,
            moves=moves,
            spread=self.spread,
            condition=self.condition,
            seed=context.seed,
            dtype=context.dtype,
        )
        return BuiltSource(
            replace(target, l2=loss.l2, l1=loss.l1),
            context.nodes,
            f"Data: a moving target of {counted(features, 'feature')}.",
            {"data.features": features, "data.moves": moves},
        )

    def describe(self, record: dict[str, Any]) -> str:
        return f"track a target that travels {self.path_length:g} in {self.features} dimensions"
