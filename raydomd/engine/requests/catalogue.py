"""The file that answers each kind of request. It has `serve`, and `rehearse` for a dry run."""

from typing import Any

from raydomd.algorithms.net import Average, Exchange, Fire, Mix
from raydomd.engine.requests import average, exchange, fire, mix

REQUESTS: dict[type, Any] = {Mix: mix, Average: average, Exchange: exchange, Fire: fire}
