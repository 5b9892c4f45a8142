"""LEAF's JSON gives a learner for each user."""

import json
import tomllib
from typing import get_args

import numpy as np
import pytest
from helpers import DIGITS, changed, workload_of

from raydomd import InputError
from raydomd.cli.init import write_experiment
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings
from raydomd.formats.catalogue import TABLE_FORMATS
from raydomd.formats.settings import Format

RANDOM = np.random.default_rng(0)
USERS = {
    f"f{number:04}": {"x": RANDOM.random((rows, 6)).tolist(), "y": [*range(3)] * (rows // 3)}
    for number, rows in enumerate((12, 6, 15, 9))
}


def save(path, users):
    path.parent.mkdir(exist_ok=True)
    counts = [len(each["y"]) for each in users.values()]
    path.write_text(json.dumps({"users": [*users], "num_samples": counts, "user_data": users}))
    return path


def test_every_format_has_a_name_to_be_set_by():
    assert {*get_args(Format)} == {*TABLE_FORMATS}


def test_a_file_and_a_folder_give_each_user_its_rows(tmp_path):
    pairs = [*USERS.items()]
    for number, some in enumerate((pairs[:1], pairs[1:])):
        save(tmp_path / "train" / f"all_data_{number}.json", dict(some))
    for path in (save(tmp_path / "all.json", USERS), tmp_path / "train"):
        rows = load_rows(DataSettings(path=path))[0]
        for user, own in USERS.items():
            assert rows.features[rows.sites == user].tolist() == own["x"]
            assert rows.labels[rows.sites == user].tolist() == own["y"]
        source = workload_of(changed(DIGITS, data={"path": path}, network={"graph": "ring"})).source
        assert (source.names, source.classes) == ([*USERS], [0, 1, 2])


def test_init_starts_from_the_folders_of_training_and_test(tmp_path):
    for part in ("train", "test"):
        save(tmp_path / part / "data.json", USERS)
    out = tmp_path / "experiment.toml"
    write_experiment(tmp_path / "train", out, {"data.test_path": str(tmp_path / "test")})
    assert tomllib.loads(out.read_text())["data"]["site"] == "user"
    source = workload_of(out).source
    assert source.problem.learners == 4 and "42 test rows" in source.understood


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ({"x": ["to be or not"], "y": ["t"]}, "'odd' needs an x.*into numbers"),
        ({"x": [[1.0] * 6], "y": [0, 1]}, "'odd' needs an x for each of its 2 y"),
        ({"x": [[1.0] * 5], "y": [0]}, "'odd' has 5 features"),
        ({"x": [[1.0] * 6] * 2, "y": [0, None]}, "example 2 of the user 'odd'"),
        ({"y": [0]}, "not whole LEAF data"),
    ],
)
def test_what_is_refused(tmp_path, odd, message):
    with pytest.raises(InputError, match=message):
        load_rows(DataSettings(path=save(tmp_path / "a.json", USERS | {"odd": odd})))
