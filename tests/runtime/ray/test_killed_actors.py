"""A run goes on by itself when one of its actors is killed."""

import os

import pyarrow as pa
import pytest
from helpers import TARGET, actors_under, assert_same_bits, changed, wait_until

import raydomd
from raydomd.runtime import actor_group

pytestmark = pytest.mark.deployment

EXPERIMENT = changed(
    TARGET, rounds=40, runtime={"actors": 2, "consensus": "routed", "checkpoint_seconds": 0.2}
)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return raydomd.run(EXPERIMENT, tmp_path_factory.mktemp("calm"), quiet=True)


def killing(victims, experiment, out):
    """The run's tables. Each time it has come eight rounds further, the next victim dies."""
    due = 8
    for table in raydomd.stream(experiment, out):
        yield table
        if victims and table["round"][-1].as_py() >= due:
            actors_under(os.getpid(), victims.pop(0))[0].kill()
            due += 8


def test_each_kind_of_actor_may_die(undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr(actor_group, "LONGEST_STRETCH", 1)
    victims, starts = ["LearnerActor", "CoordinatorActor", "MetricsChannel", "ObserverActor"], []
    events = actor_group.ActorGroup.events
    monkeypatch.setattr(
        actor_group.ActorGroup, "events", lambda self, at: starts.append(at) or events(self, at)
    )
    streamed = pa.concat_tables(killing(victims, EXPERIMENT, tmp_path))
    assert len(starts) == 5 and starts[-1].round > 0
    assert_same_bits(raydomd.load(tmp_path), undisturbed)
    assert streamed.drop("seconds").equals(undisturbed.metrics.drop("seconds"))


def test_restarts_are_bounded_and_the_folder_resumes(undisturbed, tmp_path):
    with pytest.raises(raydomd.RunError, match=r"runtime\.max_restarts.*raydomd\.resume"):
        list(killing(["LearnerActor"], changed(EXPERIMENT, runtime__max_restarts=0), tmp_path))
    wait_until(lambda: not actors_under(os.getpid()), 10)
    assert_same_bits(raydomd.resume(tmp_path, quiet=True), undisturbed)
