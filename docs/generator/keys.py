"""Every key of the experiment file."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined

from generator.markdown import Blocks, as_toml, attribute_doc, table
from raydomd.data.settings import DataSettings
from raydomd.experiment import settings
from raydomd.parts.tables import keys_of
from raydomd.sources.catalogue import SOURCES
from raydomd.sources.settings import LossSettings, ModelSettings

_COLUMNS = "A column is given by its name, or by its position: 1 is the first, and −1 the last."
# Each heading, with its introduction and the classes that declare its keys.
TABLES = {
    "`[data]`": (
        f"[Data](../data.md) explains these keys. {_COLUMNS}",
        [DataSettings, *SOURCES],
    ),
    "`[loss]`": ("The [built-in losses](parts.md#losses) have their formulas.", [LossSettings]),
    "`[problem]`": (
        "This table takes the place of `[data]` and `[loss]`. Its key `name` is a "
        "[built-in problem](parts.md#problems) or [your own](../extending.md#a-problem), and any "
        "further keys are that problem's options.",
        [],
    ),
    "`[model]`": ("Any further keys are [the model's options](parts.md#models).", [ModelSettings]),
    "`[geometry]`": (
        "[The experiment file](../experiment.md#the-feasible-set) explains these keys.",
        [settings.GeometrySettings],
    ),
    "`[network]`": (
        f"[Networks](../networks.md) explains these keys. {_COLUMNS}",
        [settings.NetworkWithFaults, *settings.NETWORK_PARTS],
    ),
    "`[metrics]`": ("[Metrics](../metrics.md) explains these keys.", [settings.MetricsSettings]),
    "`[runtime]`": (
        "[The experiment file](../experiment.md#placement) explains these keys.",
        [settings.RuntimeSettings],
    ),
    "`[[algorithms]]`": (
        "Write this table once for each algorithm. Any further keys are "
        "[that algorithm's options](parts.md#algorithms). If a class of your own has a field "
        "with the name of a key from `feedback` on, the key sets that field instead.",
        [settings.AlgorithmSettings, settings.SharedOptions],
    ),
    "`algorithms.privacy`": (
        "[Privacy](../privacy.md) explains these keys.",
        [settings.PrivacySettings],
    ),
}


def page() -> Blocks:
    yield "# Experiment keys"
    yield "A part of your own is named as `module:Class`. From Python, the class itself will do."
    yield "## Top level"
    yield "Beside these, the list `seeds` and the table `[sweep]` make a [study](../studies.md)."
    tables = [heading.strip("`[]") for heading in TABLES]
    yield key_table([settings.Experiment], without=tables)
    for heading, (introduction, owners) in TABLES.items():
        yield from (f"## {heading}", introduction, key_table(owners))


def key_table(owners: Iterable[type], heading: str = "Key", without: Iterable[str] = ()) -> str:
    """A key that several classes declare is described by the first."""
    rows: dict[str, list[str]] = {}
    for owner in owners:
        for name, (kind, default) in keys_of(owner).items():
            if name not in rows and name not in without:
                meaning = attribute_doc(owner, name)
                rows[name] = [f"`{name}`", _default(default), meaning + _choices(kind, meaning)]
    return table([heading, "Default", "Meaning"], rows.values())


def _default(default: Any) -> str:
    default = default.default if isinstance(default, FieldInfo) else default
    if default in (PydanticUndefined, dataclasses.MISSING):
        return "required"
    return "" if default in (None, "", [], {}) else as_toml(default)


def _choices(kind: Any, meaning: str) -> str:
    """Those of a key that takes only certain names, unless its meaning has them all."""
    kinds = [kind] if get_origin(kind) is Literal else {*get_args(kind)} - {type(None)}
    if not kinds or any(get_origin(each) is not Literal for each in kinds):
        return ""
    *others, last = names = [as_toml(name) for each in kinds for name in get_args(each)]
    is_told = all(name in meaning for name in names)
    return "" if is_told else f" Its values are {', '.join(others)} and {last}."
