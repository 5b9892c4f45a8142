"""The conformance suite: every built-in and example passes it, and broken parts do not."""

import importlib
import shutil
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import ROOT, TARGET, assert_close_metrics, changed, command, workload_of, write_toml

import raydomd
from raydomd import InputError
from raydomd.algorithms.catalogue import ALGORITHMS
from raydomd.checks import check
from raydomd.checks.trial import trial
from raydomd.consensus.faulty import FaultyRound
from raydomd.experiment.build_geometry import MIRRORS
from raydomd.problems.losses import LOSSES, Squared

OWN = ROOT / "examples" / "own"


@pytest.mark.parametrize("name", [*ALGORITHMS, *LOSSES, *MIRRORS])
def test_built_ins(name):
    overrides = {
        "domd-dynamics": {"algorithms.dynamics": 1.1 * np.eye(4)[::-1]},
        "entropy": {"geometry.set": "l1-ball"},
        "choco": {"network.top_k": 5},
        "ad-ftgl": {"algorithms.block": 2},
    }
    assert check((ALGORITHMS | LOSSES | MIRRORS)[name], overrides.get(name)) is None


@pytest.mark.parametrize("options", [{"mixing": "chebyshev"}, {"averages": "gradients"}])
def test_variants_of_domd_madgc(options):
    overrides = {f"algorithms.{key}": value for key, value in options.items()}
    assert check(ALGORITHMS["domd-madgc"], overrides) is None


@pytest.mark.parametrize("module", sorted(path.stem for path in OWN.glob("*.py")))
def test_examples(module, monkeypatch):
    monkeypatch.syspath_prepend(OWN)
    kind = getattr(importlib.import_module(module), module.title().replace("_", ""))
    assert check(kind, {"geometry.set": "box"} if module == "stretched" else {}) is None


@pytest.mark.deployment
def test_the_examples_together_on_ray(ray, tmp_path):
    overrides = {"rounds": 6, "runtime.actors": 3}
    run = raydomd.run(OWN / "experiment.toml", tmp_path, overrides=overrides, quiet=True)
    raydomd.resume(tmp_path, rounds=8, overrides={"runtime.actors": 0}, quiet=True)
    experiment = changed(run.record["experiment"])
    assert_close_metrics(run.metrics, trial(workload_of(experiment)).metrics)


class Peeks(raydomd.Algorithm):
    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        return {"x": local.mirror_step(y, local.gradient(y) - local.gradient(y).mean(axis=0) / 2)}


class Escapes(raydomd.Algorithm):
    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        return {"x": y - local.gradient(y)}


class Remembers(raydomd.Algorithm):
    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        age = getattr(state["x"], "age", 0) + 1  # kept where no checkpoint sees it
        x = local.mirror_step(np.asarray(y), age * local.gradient(np.asarray(y))).view(Aged)
        x.age = age
        return {"x": x}


class Anchored(raydomd.Algorithm):
    def needs(self):
        return {"doubly-stochastic", "euclidean"}

    def start(self, x):
        return {"x": x, "first": x.copy()}

    def round(self, state, local, net):
        g = yield net.mix(local.gradient(state["x"]))
        pull = 3 * (state["x"] - state["first"] + (yield net.average(state["first"] - state["x"])))
        return state | {"x": local.mirror_step(state["x"], g + pull)}


class Aged(np.ndarray):
    pass


class WrongSlope(Squared):
    def slope(self, scores, targets):
        return scores - targets


class Unseeded(raydomd.GraphSchedule):
    draws = np.random.default_rng(0)

    def graph(self, t, learners, random):
        share = self.draws.uniform(0.1, 0.9)
        return share * np.eye(learners) + (1 - share) / learners


@pytest.mark.parametrize(
    ("kind", "failure"),
    [
        (Peeks, "Placement changes"),
        (Escapes, "leave the feasible set"),
        (Remembers, "Resuming changes"),
        (Anchored, "start apart do not come to agree"),
        (WrongSlope, "finite differences"),
        (Unseeded, "Running it again"),
    ],
)
def test_broken_parts_fail(kind, failure):
    with pytest.raises(AssertionError, match=failure):
        check(kind)


class Returns(raydomd.Algorithm):
    def round(self, state, local, net):
        return state


@dataclass(frozen=True, kw_only=True)
class Raises(raydomd.Algorithm):
    result: int = 0

    def round(self, state, local, net):
        yield net.mix(state["x"])
        return 1 / self.result


class Undecorated(raydomd.Algorithm):
    times: int = 2
    untyped = 0.5

    def round(self, state, local, net):
        return {"x": (yield net.mix(state["x"], self.times))}


class NeverYields(raydomd.Algorithm):
    def round(self, state, local, net):
        return {"x": local.project(net.mix(state["x"]))}


class YieldsOnce(raydomd.Algorithm):
    def round(self, state, local, net):
        y = yield net.mix(state["x"])
        return {"x": net.mix(y)}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": Undecorated, "times": 3}, "Put @dataclass.* above 'class Undecorated'"),
        ({"name": Undecorated, "untyped": 3}, "Write 'untyped: float"),
        ({"name": NeverYields}, "without yield"),
        ({"name": YieldsOnce}, "without yield"),
        ({"name": Raises()}, "an instance of Raises. Give the class itself"),
        (Raises(), "an instance of Raises"),
        (Raises, "must be a table with a name"),
        ({"name": Returns}, "must be a generator"),
        ({"name": Raises}, r"ZeroDivisionError.*test_own_parts.py, line"),
        ({"name": Raises, "result": 1}, "Make it a dict"),
        ({"name": "absent_module:Thing"}, "No module named 'absent_module'"),
        ({"name": WrongSlope}, "subclass of raydomd.Algorithm"),
        ({"name": raydomd.Algorithm}, "Give it the method round"),
    ],
)
def test_mistakes_in_a_users_class_are_explained_before_the_run(entry, message, tmp_path):
    with pytest.raises(InputError, match=message):
        raydomd.run(changed(TARGET, algorithms=[entry]), tmp_path / "out", quiet=True)
    assert not (tmp_path / "out").exists()


def test_a_module_with_the_name_of_one_of_pythons_own(tmp_path):
    shutil.copy(OWN / "momentum.py", tmp_path / "queue.py")
    file = write_toml(tmp_path / "e.toml", changed(TARGET, algorithms=[{"name": "queue:Momentum"}]))
    result = command("run", file, "--out", "out", cwd=tmp_path)
    assert "queue.py has the name of Python's own module 'queue'" in result.stderr
    (tmp_path / "script.py").write_text("import raydomd; raydomd.run('e.toml')")
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert b"Rename" in result.stderr.splitlines()[-1] and b"queue.py" in result.stderr


PARTS = """
import numpy as np
import raydomd

class Size(raydomd.Metric):
    def of_learners(self, state, local):
        return np.abs(state["x"]).sum(axis=(1, 2))

class Spread(raydomd.Metric):
    def of_network(self, t, weights, loss):
        return weights.std() if t < 21 else weights

class Jamming(raydomd.Fault):
    def arrives(self, t, step, senders, receivers):
        return self.uniform("jam", t, step, senders, receivers) > 0.2

class Halves(raydomd.Compressor):
    def compress(self, values, local):
        return values * (local.uniform(values.shape[1]) < 0.5)

    def bytes(self, entries, itemsize):
        return entries

class Positive(raydomd.FeasibleSet):
    def project(self, points):
        return np.maximum(points, 0)

def halving(t, rounds):
    return 0.5 ** (t // 5)
"""


@pytest.mark.deployment
def test_the_smaller_parts_are_sent_to_actors(ray, tmp_path):
    (tmp_path / "smaller_parts.py").write_text(PARTS)
    keys = {
        "metrics.add": ["smaller_parts:Size", "smaller_parts:Spread"],
        "metrics.objective": "personal",
        "network.faults": ["smaller_parts:Jamming"],
        "geometry.set": "smaller_parts:Positive",
        "algorithms.compressor": "smaller_parts:Halves",
        "algorithms.step_schedule": "smaller_parts:halving",
    }
    file = write_toml(tmp_path / "e.toml", changed(TARGET, **keys))
    here = raydomd.run(file, quiet=True)
    there = raydomd.run(file, tmp_path / "out", overrides={"runtime.actors": 2}, quiet=True)
    assert_close_metrics(there.metrics, here.metrics)
    with pytest.raises(raydomd.InputError, match=r"Spread.of_network.*\[8, 4, 1\]"):
        raydomd.resume(there.path, rounds=22, quiet=True)


@pytest.mark.parametrize("placement", [{"runtime": {"actors": 2}}, {"runtime": {}, "seeds": [0]}])
@pytest.mark.deployment
def test_prints_and_warnings_in_actors_reach_the_caller(ray, capsys, placement):
    class Talks(raydomd.Algorithm):
        def round(self, state, local, net):
            if local.t >= 3:
                print("round", local.t, "from", local.learners.start)
                warnings.warn("mind the step", RuntimeWarning, stacklevel=1)
            return {"x": (yield net.mix(state["x"])) + 0 / (5 - local.t)}

    experiment = changed(TARGET, algorithms=[{"name": Talks}], **placement)
    with pytest.warns(RuntimeWarning, match="mind") as given, pytest.raises(raydomd.RunError):
        raydomd.run(experiment, quiet=True)
    printed = capsys.readouterr().out.splitlines()
    assert len(given) == 1 and {"round 3 from 0", "round 5 from 0"} <= set(printed)
    assert "seeds" in placement or "round 4 from 4" in printed


def test_the_suite_sees_a_message_that_was_never_sent(monkeypatch):
    fates = FaultyRound._fates

    def with_ghosts(self, places, stamps, name):
        _, sent, lost = fates(self, places, stamps, name)
        return stamps > 0, sent, lost

    monkeypatch.setattr(FaultyRound, "_fates", with_ghosts)
    with pytest.raises(AssertionError, match="was not sent"):
        check(ALGORITHMS["alone"])


@pytest.mark.deployment
def test_actors_tell_made_classes_apart_and_name_the_one_that_fails(ray):
    def constant(value):
        class Constant(raydomd.Algorithm):
            def round(self, state, local, net):
                return {"x": 0 * (yield net.mix(state["x"])) + value + 0 / (4 - local.t)}

        return {"name": Constant, "label": str(value), "step": 0.1}

    experiment = changed(TARGET, rounds=3, algorithms=[constant(1), constant(2)], runtime__actors=1)
    run = raydomd.run(experiment, quiet=True)
    assert [x.max() for x in run.decisions.values()] == [1, 2]
    with pytest.raises(raydomd.RunError, match=r"^Constant.round\(\) failed with ZeroDivision"):
        raydomd.resume(run.path, rounds=4, quiet=True)


@pytest.mark.deployment
def test_a_part_that_cannot_be_sent_is_named(ray):
    class Locked(raydomd.Fault):
        def __init__(self):
            self.lock = threading.Lock()

        def awake(self, t, learners):
            return learners >= 0

    with pytest.raises(InputError, match=r"^Locked cannot be sent to the actors: .{,250}$"):
        raydomd.run(changed(TARGET, network__faults=[Locked], runtime__actors=1), quiet=True)


class Deaf(raydomd.Algorithm):
    """It goes wrong only where messages are lost."""

    def round(self, state, local, net):
        _, arrived = yield net.exchange(state["x"])
        lacks = (arrived != (net.neighbours >= 0)).any(axis=1)
        return {"x": local.project((yield net.mix(state["x"]))) + 9 * lacks[:, None, None]}


def test_a_failed_check_names_its_trial():
    with pytest.raises(AssertionError, match=r"feasible set.*the trial with network.drop = 0.2"):
        check(Deaf)
