"""What the problem was: in a sentence, and as the settings that repeat it."""

from pathlib import Path
from typing import Any

import tomli_w

from raydomd.base.errors import counted
from raydomd.experiment.build_faults import describe_faults
from raydomd.experiment.parsing import validate, without_defaults
from raydomd.experiment.settings import GeometrySettings
from raydomd.parts.tables import PartSettings, from_table
from raydomd.sources.catalogue import source_kind


def describe(record: dict[str, Any], swept: list[str]) -> str:
    """`record` is a run's. In a study, it is the first."""
    tables = record["experiment"]
    experiment, network = validate(tables, Path()), tables["network"]
    graphs = "the network given"
    if family := network.get("graph"):
        graphs = f"a {family} graph" if len(record["plan"]["sigma2"]) == 1 else f"{family} graphs"
    if faults := ", ".join(describe_faults(experiment.network)):
        graphs += f" with {faults}"
    clauses = [from_table(source_kind(tables), experiment.data).describe(record)]
    clauses += [f"{name} = {size:g}" for name in ("l2", "l1") if (size := tables["loss"][name])]
    clauses += _set_clauses(experiment.geometry)
    if experiment.metrics.objective == "personal":
        clauses.append("each scored on its own loss")
    sentence = f"{counted(network['learners'], 'learner')} on {graphs} {', '.join(clauses)}."
    if swept:
        sentence += f" That is the first run; the study varies {', '.join(swept)}."
    return sentence


def _set_clauses(geometry: GeometrySettings) -> list[str]:
    if isinstance(geometry.set, PartSettings):
        return [f"in the set {geometry.set.name.rpartition(':')[2]}"]
    if geometry.has_bounds:
        return ["in a box between given bounds"]
    return (
        [] if geometry.set == "none" else [f"in the {geometry.set} of radius {geometry.radius:g}"]
    )


def as_toml(experiment: dict[str, Any]) -> str:
    """It repeats the run. A study's file is as its user wrote it."""
    is_study = "seeds" in experiment or "sweep" in experiment
    return tomli_w.dumps(_without_nulls(experiment if is_study else without_defaults(experiment)))


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [*map(_without_nulls, value)] if isinstance(value, list) else value
