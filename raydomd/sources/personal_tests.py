"""Which held-out rows are like a learner's own."""

from typing import NamedTuple

import numpy as np

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, counted
from raydomd.data.sparse_rows import RowStack
from raydomd.problems.example_model import ExampleModel
from raydomd.problems.held_out import Group, PersonalHeldOut


class Likeness(NamedTuple):
    """A learner is tested on each kind of row, in proportion to its own rows of that kind."""

    tested: Array  # the kind of each held-out row
    owners: Array  # the learner of each training row
    kinds: Array  # and that row's kind

    @classmethod
    def of_owners(cls, tested: Array, learners: int) -> "Likeness":
        return cls(tested, np.arange(learners), np.arange(learners))


def like_own(
    model: ExampleModel, rows: RowStack, labels: Array, likeness: Likeness
) -> PersonalHeldOut:
    is_tested, n = np.isin(likeness.kinds, likeness.tested), model.learners
    owners, kinds = likeness.owners[is_tested], likeness.kinds[is_tested]
    if not len(owners):
        raise InputError(
            'With metrics.objective = "personal" each learner is tested on rows like its own, and '
            "no held-out row has the site or the class of any. Hold rows out with "
            "data.test_fraction."
        )
    pairs, counts = np.unique(kinds.astype(np.int64) * n + owners, return_counts=True)
    totals, groups = np.bincount(owners, minlength=n), []
    order = np.argsort(likeness.tested, kind="stable")
    ordered = likeness.tested[order]
    for own in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs // n)) + 1):
        kind, learners = pairs[own[0]] // n, pairs[own] % n
        some = order[np.searchsorted(ordered, kind) : np.searchsorted(ordered, kind, "right")]
        scorable = model.held_out(rows.take(some, axis=0), labels[some])
        groups.append(Group(scorable, learners, counts[own] / totals[learners]))
    return PersonalHeldOut(groups, totals == 0, bool(model.classes))


def of_the_untested(held_out: PersonalHeldOut) -> list[str]:
    if not (count := int(held_out.lacking.sum())):
        return []
    return [
        f"No held-out row is like the rows of {counted(count, 'learner')}, and the test figures "
        "leave them out. Hold out more rows, with data.shuffle = true."
    ]
