"""What a reader must know before trusting a run's figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.report.comparison import Series
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study

MOST_NOTICES = 8


def notices(folders: Sequence[Path], series: list[Series]) -> list[str]:
    """Runs that did not end well, and regret that the solver could not pin down."""
    found = []
    for folder in folders:
        members = StudyFolder(folder).members() if is_study(folder) else [RunFolder(folder).read()]
        waiting = sum(member["status"] in ("running", "waiting") for member in members)
        if waiting:
            who = f"{waiting} of {len(members)} runs have" if is_study(folder) else "This run has"
            found.append(f"{folder.name}: {who} not ended, so these are the rounds so far.")
        found += [
            f"{member.get('name', folder.name)}: {member['message']}"
            for member in members
            if member["message"]
        ]
    if len(found) > MOST_NOTICES:
        found[MOST_NOTICES:] = [f"There are {len(found) - MOST_NOTICES} more such runs."]
    return found + solver_doubts(series)


def solver_doubts(series: list[Series]) -> list[str]:
    for each in series:
        doubt = each.values("optimality_gap").sum(axis=1).max()
        if doubt > 0.01 * np.abs(each.values("regret")[:, -1]).min() + 1e-9:
            return [
                f"The solver did not reach every round's minimiser, so regret may be up to "
                f"{doubt:.3g} higher than shown, for all algorithms alike. Scaled features or "
                "some loss.l2 make the minimiser easier to find."
            ]
    return []


def remarks(records: Iterable[dict[str, Any]]) -> list[str]:
    """How the figures were computed."""
    found: dict[str, None] = {}
    for plan in (record["plan"] for record in records):
        found[f"Evaluation is {plan['evaluation']['mode']}: {plan['evaluation']['reason']}."] = None
        found.update(dict.fromkeys(plan["remarks"]))
    return list(found)[:MOST_NOTICES]
