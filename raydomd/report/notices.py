"""What a reader must know before trusting a run's figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raydomd.evaluation.scope import Scope
from raydomd.metrics.violation import PENALISED
from raydomd.report.best import at_an_end
from raydomd.report.comparison import Series, columns_of, is_unpriced, ranked_column
from raydomd.report.contents import Report
from raydomd.runtime.tuning import tuning_line
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study

MOST_NOTICES = 8


def notices(report: Report) -> list[str]:
    return _unfinished(report.folders) + doubts(report)


def _unfinished(folders: Sequence[Path]) -> list[str]:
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
    return found


def doubts(report: Report) -> list[str]:
    """Why the figures may not mean what they seem to."""
    shown = {run for each in report.series for run in each.runs}
    records = {run: RunFolder(run).read() for run in report.runs if run in shown}
    found = [caution for record in records.values() for caution in record["cautions"]]
    found = list(dict.fromkeys(found))[:MOST_NOTICES]
    found += _held_back(report.series, records) + _solver_doubts(report.series)
    found += _unranked(report.series) + _empty_columns(report.series)
    found += _nothing_learned(report.series, records)
    if any(each.sampled and len(each.tables) == 1 and each.has("regret") for each in report.series):
        found.append("Regret is estimated from a sample of the decisions, ± one standard error.")
    for over in report.best or ["step"]:
        if names := at_an_end(over, report.all_series):
            found.append(
                f"The best {over} is at an end of the sweep for {_some(names)}. A value beyond it "
                "may do better."
            )
    return found


def _unranked(series: list[Series]) -> list[str]:
    if is_unpriced(series):
        return [
            "The penalised loss needs a comparator up to the last round, so the order is that of "
            'the hard violation alone. metrics.evaluation = "exact" solves for the comparator '
            "where there is one, and metrics.rank_by can name a metric of your own."
        ]
    if not (column := ranked_column(series)):
        return []
    first_rounds = {
        each.name: rounds[0]
        for each in series
        if not each.diverged and np.isnan(each.figures(column)).any()
        if (rounds := each.rounds_of_nan(column.name))
    }
    if not first_rounds:
        return []
    return [
        f"{column.name} is NaN for {_some([*first_rounds])}, first in round "
        f"{min(first_rounds.values()):,}, and so gives no figure to rank by. A metric should "
        "return None for a round that has no value."
    ]


def _empty_columns(series: list[Series]) -> list[str]:
    asked = {each.rank_by for each in series}
    return [
        f"No round has a value for {name}"
        + (", so the ranking does not go by it." if name in asked else ".")
        for name, column in columns_of(series).items()
        if (column.tabled or name in asked)
        and name != PENALISED  # which has its own notice
        and not any(each.has(name) or each.has(column.stand_in or name) for each in series)
    ]


def _held_back(series: list[Series], records: dict[Path, dict[str, Any]]) -> list[str]:
    held = {
        each.name: records[run]["experiment"]["geometry"]
        for each in series
        for run in each.runs
        if each.label in records[run].get("held_back", [])
    }
    if not held:
        return []
    geometry = next(iter(held.values()))
    return [
        f"The {geometry['set']} of radius {geometry['radius']:g} holds back the last decisions of "
        f"{_some(list(held))}, so a better model may lie outside it. Unless that is meant, raise "
        'geometry.radius, or set geometry.set = "none"; or the step may be unstable.'
    ]


def _nothing_learned(series: list[Series], records: dict[Path, dict[str, Any]]) -> list[str]:
    """A misread file runs as well as any other, and shows only in this."""
    tested = [
        (accuracy, share, records[run])
        for each in series
        if each.has("test_accuracy")
        for run, accuracy in zip(each.runs, each.values("test_accuracy")[:, -1], strict=True)
        if (share := records[run].get("commonest_share")) and np.isfinite(accuracy)
    ]
    if not tested or any(accuracy > share + 1e-6 for accuracy, share, _ in tested):
        return []
    accuracy, share, record = max(tested, key=lambda each: each[0])
    fix = "Check data.label and data.drop against the line that starts with 'Data:'"
    if len(record["classes"]) > 2 and not isinstance(record["classes"][0], str):
        fix = f'If the labels are regression targets, set data.task = "regression". {fix}'
    return [
        f"The best held-out accuracy, {accuracy:.1%}, is no better than always naming the "
        f"commonest class, {share:.1%}. {fix}; if that is right, try another step or more rounds."
    ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _solver_doubts(series: list[Series]) -> list[str]:
    for each in series:
        doubt = each.values("optimality_gap").sum(axis=1).max()
        if doubt > 0.01 * np.abs(each.values("regret")[:, -1]).min() + 1e-9:
            return [
                f"The solver did not reach every round's minimiser, so regret may be up to "
                f"{doubt:.3g} higher than shown, for all algorithms alike. Scaled features or "
                "an ℓ2 penalty make the minimiser easier to find."
            ]
    return []


def remarks(records: Iterable[dict[str, Any]]) -> list[str]:
    """How the figures were computed."""
    records = list(records)
    tunings = {tuning_line(each["tuning"]): None for each in records if each["tuning"]}
    found: dict[str, None] = tunings
    if len(tunings) > 1:
        found = {"Steps were tuned for each run, on another seed. The table has their mean.": None}
    for record in records:
        plan = record["plan"]
        found[Scope(**plan["evaluation"]).sentences()] = None
        found.update(dict.fromkeys(plan["remarks"]))
    return list(found)[:MOST_NOTICES]
