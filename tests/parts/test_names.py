"""Parts that share a name each run their own code."""

import importlib
import sys

import pytest
from helpers import TARGET, changed, cli, write_toml

import raydomd
from raydomd.parts import own_code

SHORT = changed(TARGET, rounds=2, metrics={"evaluation": "local"})
RULE = """
import raydomd
import twin_value

class Rule(raydomd.Algorithm):
    def round(self, state, local, net):
        return {{"x": 0 * (yield net.mix(state["x"])) + {} + twin_value.VALUE}}
"""


def constant(value):
    class Constant(raydomd.Algorithm):
        def round(self, state, local, net):
            return {"x": 0 * (yield net.mix(state["x"])) + value}

    return Constant


def by_type(value):
    return type("Constant", (constant(value),), {"__module__": __name__})


def entry(kind, **keys):
    return {"name": kind, "step": 0.1, **keys}


def values_of(run):
    return {label: x.max() for label, x in run.decisions.items()}


def folder_with(path, value):
    path.mkdir()
    (path / "twin_rule.py").write_text(RULE.format(value))
    (path / "twin_value.py").write_text(f"VALUE = {10 * value}")
    return write_toml(path / "e.toml", changed(SHORT, algorithms=[entry("twin_rule:Rule")]))


@pytest.fixture(autouse=True)
def no_twins_left():
    yield
    for name in ("twin_rule", "twin_value"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("make", [constant, by_type])
def test_classes_of_one_factory_keep_their_label_and_their_code(make, tmp_path):
    both = [entry(make(1), label="one"), entry(make(2), label="two")]
    run = raydomd.run(changed(SHORT, algorithms=both), tmp_path, quiet=True)
    later = raydomd.run(changed(SHORT, algorithms=[entry(make(3))]), quiet=True)
    assert values_of(later) == {"Constant": 3}
    assert values_of(run) == {"one": 1, "two": 2}
    assert values_of(raydomd.resume(tmp_path, rounds=3, quiet=True)) == {"one": 1, "two": 2}


def test_another_process_finds_a_made_class_by_its_values(tmp_path, monkeypatch):
    kinds = [constant(5), constant(4)]
    run = raydomd.run(changed(SHORT, algorithms=[entry(kinds[1])]), tmp_path, quiet=True)
    monkeypatch.setattr(own_code, "_given", {})
    raydomd.run(changed(SHORT, algorithms=[entry(kinds[0])]), quiet=True)
    assert values_of(raydomd.resume(run.path, rounds=3, quiet=True)) == {"Constant": 4}
    monkeypatch.setattr(own_code, "_given", {})
    monkeypatch.setattr(own_code, "all_named", lambda *_: kinds[:1])
    with pytest.raises(raydomd.InputError, match="has made Constant once, from the same values"):
        raydomd.resume(run.path, rounds=4, quiet=True)


def test_a_class_of_a_script_is_resumed_from_that_script(tmp_path):
    file = write_toml(tmp_path / "e.toml", changed(SHORT, metrics__add=["__main__:Plain"]))
    assert "raydomd.resume() from the one that defines Plain" in cli("plan", file).stderr


def test_each_folder_runs_its_own_modules(tmp_path):
    first, second = folder_with(tmp_path / "first", 1), folder_with(tmp_path / "second", 2)
    assert values_of(raydomd.run(first, tmp_path / "out", quiet=True)) == {"Rule": 11}
    assert values_of(raydomd.run(second, quiet=True)) == {"Rule": 22}
    assert values_of(raydomd.resume(tmp_path / "out", rounds=3, quiet=True)) == {"Rule": 11}


def test_a_module_that_the_user_imported_is_neither_replaced_nor_run(tmp_path, monkeypatch):
    first, second = folder_with(tmp_path / "first", 1), folder_with(tmp_path / "second", 2)
    monkeypatch.syspath_prepend(first.parent)
    own = changed(SHORT, algorithms=[entry(importlib.import_module("twin_rule").Rule)])
    assert values_of(raydomd.run(own, quiet=True)) == {"Rule": 11}
    with pytest.raises(raydomd.InputError, match="Rename the file"):
        raydomd.run(second, quiet=True)
    monkeypatch.chdir(second.parent)
    own = changed(SHORT, algorithms=[entry(sys.modules["twin_rule"].Rule)])
    assert values_of(raydomd.run(own, quiet=True)) == {"Rule": 11}
