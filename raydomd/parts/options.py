"""The options of a part. Actors import this, so it does without pydantic."""

import dataclasses
from typing import Any

import numpy as np


def options_of(part: Any) -> dict[str, Any]:
    """All its options, as an experiment holds them."""
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    values = {field.name: getattr(part, field.name) for field in fields if field.init}
    return {
        name: each.tolist() if isinstance(each, np.ndarray) else each
        for name, each in values.items()
    }
