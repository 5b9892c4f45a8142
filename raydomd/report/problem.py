"""What the problem was: in a sentence, and as the settings that bear on it."""

from pathlib import Path
from typing import Any

import tomli_w

from raydomd.network.fixed_families import FIXED
from raydomd.storage.names import GIVEN

_FAULTS = ("drop", "link_failure", "sleep", "delay", "noise", "bits", "top_k", "byzantine")
_OF_THE_TARGET = ("features", "path_length", "moves", "spread", "condition")
_OF_ROWS = ("partition", "concentration", "shuffle", "scale", "intercept", "test_fraction", "drop")


def describe(record: dict[str, Any], swept: list[str]) -> str:
    """`record` is a run's. In a study, it is the first."""
    experiment = record["experiment"]
    data, loss, geometry, network = (
        experiment[name] for name in ("data", "loss", "geometry", "network")
    )
    if "problem" in experiment:
        name = experiment["problem"]["name"].rpartition(":")[2]
        task = f"solve {name} in {record['weights'][0]:,} dimensions"
    elif data.get("name") == "moving-target":
        task = (
            f"track a target that travels {data['path_length']:g} in {data['features']} dimensions"
        )
    else:
        source = (
            data.get("name")
            or data.get("stream")
            or Path(data.get("path") or data["sites"].partition("?")[0]).name
        )
        source = "the data given" if source in GIVEN else source
        goal = f"{len(record['classes']):,} classes" if record["classes"] else "amounts"
        dealt = "by site" if {"site", "sites"} & data.keys() else data["partition"]
        rows = f" ({record['rows']:,} rows, split {dealt})" if record.get("rows") else ""
        how = f"{data['batch']} a round each, with the {loss['name']} loss"
        if (model := experiment.get("model", {}).get("name", "linear")) != "linear":
            how += f" and the model {model} of {record['weights'][0]:,} parameters"
        task = f"learn {goal} from {source}{rows}, {how}"
    penalties = [f"{name} = {loss[name]:g}" for name in ("l2", "l1") if loss[name]]
    room = (
        ""
        if geometry["set"] == "none"
        else f", in the {geometry['set']} of radius {geometry['radius']:g}"
    )
    graphs = f"{network['graph']} graphs" if "graph" in network else "the network given"
    graphs = (
        f"a {network['graph']} graph"
        if len(record["plan"]["sigma2"]) == 1 and "graph" in network
        else graphs
    )
    faults = ", ".join(f"{name} = {network[name]:g}" for name in _FAULTS if network.get(name))
    count = network["learners"]
    return (
        f"{count:,} learner{'s' * (count > 1)} on {graphs}{f' with {faults}' * bool(faults)} "
        f"{task}{''.join(f', {each}' for each in penalties)}{room}."
        + f" That is the first run; the study varies {', '.join(swept)}."
        * bool(swept)
    )


def as_toml(experiment: dict[str, Any]) -> str:
    """It repeats the run. A study's file is as its user wrote it."""
    settings = _without_nulls(experiment)
    if "seeds" not in settings and "sweep" not in settings:
        for table, keys in _unused(settings).items():
            settings[table] = {
                key: value for key, value in settings[table].items() if key not in keys
            }
    return tomli_w.dumps({key: value for key, value in settings.items() if value != {}})


def _unused(settings: dict[str, Any]) -> dict[str, list[str]]:
    data, network, runtime = settings["data"], settings["network"], settings["runtime"]
    is_target = data.get("name") == "moving-target"
    is_one_graph = network.get("graph") in FIXED or "path" in network
    unused = {
        "data": [
            *(("batch", *_OF_ROWS) if is_target else _OF_THE_TARGET),
            *(_OF_ROWS if "stream" in data else ()),
            *["partition"] * bool({"site", "sites"} & data.keys()),
            *["concentration"] * (data["partition"] != "dirichlet"),
            *(key for key in ("drop", "test_fraction") if not data[key]),
        ],
        "loss": [
            *["reduction"] * is_target,
            *(key for key in ("l1", "l2") if not settings["loss"][key]),
        ],
        "geometry": ["radius"] * (settings["geometry"]["set"] == "none"),
        "network": [
            *(key for key in (*_FAULTS, "directed", "largest_component") if not network.get(key)),
            *["attack", "attack_size"] * (not network.get("byzantine")),
            *["away"] * (not network["sleep"]),
            *["speed"] * (network["schedule"] != "moving"),
            *["pool"] * is_one_graph,
        ],
        "runtime": [
            *("wait_seconds", "max_restarts", "checkpoint_seconds"),
            *(key for key in runtime if runtime[key] == "auto"),
        ],
        "metrics": ["follow"] * (not settings["metrics"].get("follow")),
    }
    if settings.get("model") == {"name": "linear"}:
        unused["model"] = ["name"]
    return unused | {
        table: [*settings[table]] for table in ("data", "loss") if "problem" in settings
    }


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [*map(_without_nulls, value)] if isinstance(value, list) else value
