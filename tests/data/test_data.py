from typing import get_args

import numpy as np
import pytest
from helpers import TARGET, changed, workload_of
from hypothesis import given
from hypothesis import strategies as st
from sklearn import preprocessing

from raydomd import InputError
from raydomd.data.partitions import deal
from raydomd.data.rows import Rows
from raydomd.data.scaling import Moments, fit_scaling
from raydomd.data.settings import DataSettings, Partition
from raydomd.data.shards import Shards


@given(
    partition=st.sampled_from(get_args(Partition)),
    learners=st.integers(1, 30),
    extra=st.integers(0, 50),
    shuffle=st.booleans(),
)
def test_no_row_is_dropped_and_no_learner_left_out(partition, learners, extra, shuffle):
    labels = np.arange(learners + extra) % 3
    order, sizes = deal(labels, learners, DataSettings(partition=partition, shuffle=shuffle), 0)
    assert sorted(order) == list(range(len(labels)))
    assert len(sizes) == learners and sizes.min() >= 1
    assert partition == "dirichlet" or np.ptp(sizes) <= 1
    if not shuffle:
        assert all((np.diff(shard) > 0).all() for shard in np.split(order, np.cumsum(sizes)))


def classes_per_learner(**settings):
    labels = np.arange(1000) % 10
    order, sizes = deal(labels, 10, DataSettings(**settings), 0)
    return np.mean([len(set(own)) for own in np.split(labels[order], np.cumsum(sizes)[:-1])])


def test_partitions_differ_in_how_many_classes_a_learner_sees():
    assert classes_per_learner(partition="by-label") == 1
    assert 1 < classes_per_learner(partition="dirichlet", concentration=0.05) < 5
    assert classes_per_learner(partition="iid") == 10


@given(
    sizes=st.lists(st.integers(1, 7), min_size=2, max_size=5),
    batch=st.integers(1, 9),
    same=st.booleans(),
)
def test_batches_wrap_around_each_shard(sizes, batch, same):
    sizes = np.array([sizes[0]] * len(sizes) if same else sizes)
    numbers = np.arange(sizes.sum())
    own = range(1, len(sizes))
    stream = Shards(numbers[:, None] * 1.0, numbers, sizes, batch, 0).restricted(own)
    assert len(stream.rows) == sizes[1:].sum()
    values = np.sin(stream.rows[:, 0]) ** 2
    means = [
        np.resize(np.roll(shard, -start), batch).mean()
        for shard in np.split(values, np.cumsum(sizes[1:]))
        for start in range(len(shard))
    ]
    assert stream.largest_batch_mean(values) == pytest.approx(max(means))
    for t in range(1, 6):
        shards = np.split(numbers, np.cumsum(sizes))[1:-1]
        expected = [np.resize(shard, t * batch)[-batch:] for shard in shards]
        rows, labels = stream.examples(t, own)
        np.testing.assert_array_equal([rows[..., 0], labels], [expected, expected])


@pytest.mark.parametrize(
    ("scale", "peer"),
    [
        ("standard", preprocessing.StandardScaler()),
        ("center", preprocessing.StandardScaler(with_std=False)),
        ("max-abs", preprocessing.MaxAbsScaler()),
    ],
)
def test_scaling_agrees_with_scikit_learn(scale, peer):
    features = np.random.default_rng(0).normal(3, 2, size=(30, 4)) * [1, -5, 0, 0] + [0, 0, 0, 0.1]
    scaled = fit_scaling(
        Rows(features, np.zeros(30)),
        Moments.of(features, np.arange(30)),
        DataSettings(scale=scale, intercept=True),
    ).apply(features, np.arange(30), float)
    np.testing.assert_allclose(scaled[:, :4], peer.fit_transform(features), atol=1e-12)
    assert (scaled[:, 4] == 1).all()


ROWS = np.arange(40.0).reshape(20, 2)


def test_two_classes_share_one_output_and_the_first_is_negative():
    workload = workload_of(changed(TARGET, data={}), data=(ROWS, ["yes", "no"] * 10))
    assert workload.source.classes == ["no", "yes"]
    assert workload.problem.predictor.targets(np.array([0, 1]), float).tolist() == [[-1], [1]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((np.where(ROWS == 7, np.nan, ROWS), np.arange(20) % 2), r"index 3\), column 2 holds nan"),
        ((ROWS, [0.5] * 19 + [np.inf]), r"infinite label in row 20"),
        ((ROWS, ["a", None] * 10), r"no label for row 2"),
        ((ROWS[:5], [0, 1, 0, 1, 0]), "8 learners but only 5 rows"),
        ((ROWS, [0, 1]), "shape"),
        ((ROWS, [1] * 20), "needs two"),
        (([["a", "b"]] * 20, [0, 1] * 10), "numbers"),
        (ROWS, "pair"),
    ],
)
def test_bad_arrays_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        workload_of(changed(TARGET, data={}), data=data)


def test_an_npz_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "rows.npz", X=ROWS, y=np.array([Trap()] * 20))
    with pytest.raises(InputError, match="never unpickled"):
        workload_of(changed(TARGET, data={"path": str(tmp_path / "rows.npz")}))
    assert not (tmp_path / "sprung").exists()
