"""What may change when a run or a study is taken up again."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from itertools import compress
from typing import Any

from raydomd.base import spelling
from raydomd.base.errors import InputError
from raydomd.evaluation.readings import READ_HORIZON
from raydomd.experiment.build_algorithms import require_same_schedules
from raydomd.experiment.parsing import Tree, override
from raydomd.experiment.settings import Experiment
from raydomd.experiment.workload import INPUT_KEYS, Workload
from raydomd.storage import migrate
from raydomd.storage.checkpoints import OBSERVER
from raydomd.storage.run_folder import RunFolder


def continued(
    record: dict[str, Any], overrides: Mapping[str, Any], read: Callable[[Tree], list[Experiment]]
) -> Tree:
    """The recorded experiment, with only such changes as leave the rounds so far valid.

    `read` gives the runs that it stands for.
    """
    for key in overrides:
        if not (key in ("rounds", "data.sites", *INPUT_KEYS) or key.startswith("runtime.")):
            raise InputError(
                f"{key} cannot change when resuming, or the rounds so far would not match. Only "
                "rounds, runtime.* and the paths of moved inputs can. Start a new run instead."
            )
    migrate.settings(record)
    tree: Tree = deepcopy(record["experiment"])
    for key, value in overrides.items():
        override(tree, key, value)
    for before, after in zip(read(record["experiment"]), read(tree), strict=True):
        if after.rounds < before.rounds:
            raise InputError(
                f"It has {before.rounds:,} rounds, and can only be extended beyond that."
            )
        require_same_schedules(before, after)
    return tree


def require_extendable(folder: RunFolder, rounds: int) -> None:
    before = folder.read()["experiment"]
    if rounds != before["rounds"] and (checkpoint := folder.checkpoints.newest()):
        has_read = checkpoint.arrays(OBSERVER).get(READ_HORIZON, ())
        for entry in compress(before["algorithms"], has_read):
            raise InputError(
                f"'{entry['label']}' or a metric has read local.rounds, so with {rounds:,} rounds "
                f"the first {checkpoint.round:,} could have been others. Start a new run."
            )


def changed_input(key: str) -> InputError:
    setting = spelling.either(f"--set {key}=PATH", f"overrides={{'{key}': PATH}}")
    return InputError(
        f"The file that {key} names has changed since the run began, so resuming would mix two "
        f"experiments. Restore it, point {setting} at a copy of the original, or start a new run."
    )


def require_same_sites(before: dict[str, str], workload: Workload) -> None:
    now = workload.source.site_hashes
    for site in before | now:
        if before.get(site) != now.get(site):
            how = "is new" if site not in before else "has changed" if site in now else "is gone"
            raise InputError(
                f"The file of site '{site}' in data.sites {how} since the run began, so resuming "
                "would mix two experiments. Restore the files, or start a new run."
            )
