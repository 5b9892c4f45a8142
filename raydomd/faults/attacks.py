"""The built-in attacks. μ and s are the mean and the deviation of the honest messages."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge

from raydomd.base.arrays import Array
from raydomd.faults.attack import Attack

Size = Annotated[float, Ge(0)]


@dataclass(frozen=True, kw_only=True)
class Flip(Attack):
    """An attacker sends −`size` times its true message."""

    size: Size = 10.0
    """The factor."""

    sees_honest: ClassVar[bool] = False

    def forge(self, values: Array, mean: Array, deviation: Array, local: Any) -> Array:
        return -self.size * values


@dataclass(frozen=True, kw_only=True)
class GaussianNoise(Attack):
    """An attacker sends Gaussian numbers."""

    size: Size = 10.0
    """Their standard deviation."""

    sees_honest: ClassVar[bool] = False

    def forge(self, values: Array, mean: Array, deviation: Array, local: Any) -> Array:
        return np.asarray(self.size * local.normal(values.shape[1]))


@dataclass(frozen=True, kw_only=True)
class Alie(Attack):
    """A little is enough: an attacker sends μ + z·s, and so stays among the honest messages.

    μ and s are their mean and standard deviation, entry by entry. It follows Baruch, Baruch and
    Goldberg (2019), and is recalled.
    """

    size: Size = 1.5
    """z."""

    def forge(self, values: Array, mean: Array, deviation: Array, local: Any) -> Array:
        return np.broadcast_to(mean + self.size * deviation, values.shape)


@dataclass(frozen=True, kw_only=True)
class InnerProduct(Attack):
    """Inner-product manipulation: an attacker sends −εμ, against the honest messages' mean μ.

    It follows Xie, Koyejo and Gupta (2020), and is recalled.
    """

    size: Size = 2.0
    """ε."""

    def forge(self, values: Array, mean: Array, deviation: Array, local: Any) -> Array:
        return np.broadcast_to(-self.size * mean, values.shape)
