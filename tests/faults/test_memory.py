"""Faults that remember, and rounds with a sample of the learners."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, TARGET, assert_same_bits, changed, column, trial_of, workload_of

import raydomd

RING = changed(
    TARGET, network={"learners": 8, "graph": "ring"}, algorithms=[{"name": "domd", "step": 0.1}]
)


class Battery(raydomd.Fault):
    """Learner i works for i + 1 rounds, and then charges for one."""

    def first_memory(self):
        return {"charge": np.arange(self.learner_count) + 1, "rests": 0}

    def next_memory(self, t, memory):
        is_empty, full = memory["charge"] == 0, np.arange(self.learner_count) + 1
        charge = np.where(is_empty, full, memory["charge"] - 1)
        return {"charge": charge, "rests": memory["rests"] + is_empty.sum()}

    def awake(self, t, learners):
        return self.memory["charge"][learners] > 0


class Timetable(raydomd.Fault):
    def awake(self, t, learners):
        return t % (learners + 2) > 0


@pytest.mark.parametrize("placement", [{}, {"blocks": 3, "pause": 7}, {"blocks": 8, "pause": 1}])
def test_a_memory_equals_its_closed_form(placement):
    found, expected = (
        trial_of(changed(RING, network__faults=[kind]), **placement)
        for kind in (Battery, Timetable)
    )
    np.testing.assert_array_equal(found.states["domd"]["x"], expected.states["domd"]["x"])
    assert len({*column(found.metrics, "messages")}) > 1


@pytest.mark.deployment
def test_a_member_of_a_study_resumes_its_memory_on_actors(ray):
    experiment = changed(RING, network__faults=[Battery], data__moves=19)
    study = raydomd.run(experiment | {"seeds": [1, 0], "rounds": 7}, quiet=True)
    longer = raydomd.resume(study.runs["0001"].path, rounds=20, quiet=True)
    assert_same_bits(longer, whole := raydomd.run(experiment, quiet=True))
    first = raydomd.run(experiment | {"rounds": 7}, quiet=True)
    placed = raydomd.resume(first.path, rounds=20, overrides={"runtime.actors": 2}, quiet=True)
    np.testing.assert_allclose(placed.decisions["domd"], whole.decisions["domd"], 1e-12)


def test_the_markov_example_has_its_transition_chances():
    kind = runpy.run_path(str(ROOT / "examples/markov_links.py"))["MarkovLinks"]
    keys = {"network.faults": [{"name": kind, "fail": 0.1}], "network.learners": 2000 // 40}
    faults, good = workload_of(changed(RING, **keys)).faults, []
    for t in range(1, 101):
        good.append(faults.arrives(t, 0, *np.triu_indices(50, 1)))
        faults = faults.after(t)
    good = np.array(good)
    assert (~good[1:][good[:-1]]).mean() == pytest.approx(0.1, abs=0.01)
    assert good[1:][~good[:-1]].mean() == pytest.approx(0.2, abs=0.01)


class Grows(Battery):
    def next_memory(self, t, memory):
        return memory | {"rests": np.zeros(t) if t > 2 else 0}


class Listed(Battery):
    def first_memory(self):
        return [1, 2]


class Scribbles(Battery):
    def awake(self, t, learners):
        self.memory["charge"][0] = 1


class NoStart(Timetable):
    def next_memory(self, t, memory):
        return memory


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network.faults": [Grows]}, r"Grows.next_memory.*'rests': \[3\].*after round 3"),
        ({"network.faults": [Listed]}, r"Listed.first_memory\(\) gives a list"),
        ({"network.faults": [Scribbles]}, "Scribbles.*read-only"),
        ({"network.faults": [NoStart]}, "NoStart. Give it first_memory"),
        ({"network.participants": 9}, "makes 9 of the 8 learners"),
        ({"network.participants": 0.01}, "makes 0 of the 8 learners"),
        ({"network.participants": 1.5}, "network.participants"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises((raydomd.InputError, raydomd.RunError), match=words):
        raydomd.run(RING, overrides=keys, quiet=True)


@pytest.mark.parametrize(("given", "count"), [(3, 3), (0.25, 2), (1, 1), (1.0, 8)])
def test_participants_are_drawn_afresh_and_evenly(given, count):
    faults = workload_of(changed(RING, network__participants=given)).faults
    awake = np.array([faults.awake(t, np.arange(8)) for t in range(1, 1001)])
    assert (awake.sum(axis=1) == count).all()
    np.testing.assert_allclose(awake.mean(axis=0), count / 8, 0, 4 * 0.5 / 1000**0.5)


def test_a_fault_with_a_memory_conforms():
    assert raydomd.checks.check(Battery) is None
