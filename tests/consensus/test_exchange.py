"""net.exchange, Byzantine learners, and the simulated clock."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from helpers import (
    TARGET,
    assert_close_metrics,
    changed,
    cli,
    column,
    last_decisions,
    trial_of,
    workload_of,
    write_toml,
)
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import raydomd
from raydomd.planning.capacity import Capacity
from raydomd.planning.plan import make_plan


@dataclass(frozen=True, kw_only=True)
class Postcards(raydomd.Algorithm):
    """Each sends (round, sender, receiver), and keeps all that it has heard."""

    every: int = 1
    per_link: bool = True

    def needs(self):
        return set()

    def round(self, state, local, net):
        me = np.array(local.learners)
        cards = np.stack(np.broadcast_arrays(float(local.t), me[:, None], net.neighbours), axis=2)
        heard, arrived = yield net.exchange(
            cards if self.per_link else cards[:, 0], me % self.every == 0, per_link=self.per_link
        )
        kept = {
            "heard": heard,
            "arrived": arrived,
            "neighbours": net.neighbours,
            "weights": net.weights,
        }
        return state | kept | {"count": state.get("count", 0) + arrived.sum(axis=1)}


def postcards(network, **options):
    algorithms = [{"name": Postcards, "step": 0.1, **options}]
    return changed(TARGET, network=network, algorithms=algorithms, metrics={"evaluation": "local"})


@given(
    seed=st.integers(0, 999),
    blocks=st.integers(1, 7),
    every=st.integers(1, 3),
    graph=st.sampled_from(["star", "erdos-renyi", "scale-free", "one-way"]),
    consensus=st.sampled_from(["routed", "fused"]),
)
def test_each_hears_what_its_neighbours_sent_it(seed, blocks, every, graph, consensus):
    per_link = graph != "one-way"
    experiment = postcards(
        {"learners": 7, "graph": graph, "pool": 2}, every=every, per_link=per_link
    )
    experiment |= {"seed": seed, "rounds": 2}
    found, schedule = (
        trial_of(experiment, blocks=blocks, consensus=consensus),
        workload_of(experiment).schedule,
    )
    state, weights = found.states["Postcards"], schedule.at(2).weights.toarray() * (1 - np.eye(7))
    for me, row in enumerate(weights):
        others = np.flatnonzero(row)
        padding = state["neighbours"].shape[1] - len(others)
        assert state["neighbours"][me].tolist() == [*others, *[-1] * padding]
        assert state["weights"][me].tolist() == [*row[others], *[0] * padding]
        assert state["arrived"][me].tolist() == [*(others % every == 0), *[False] * padding]
        cards = [[2, other, me][: 2 + per_link] for other in others if other % every == 0]
        assert state["heard"][me, state["arrived"][me], : 2 + per_link].tolist() == cards
    assert not state["heard"][~state["arrived"]].any()
    sent = np.count_nonzero(weights[:, ::every])
    assert [column(found.metrics, name)[-1] for name in ("messages", "bytes")] == [sent, 24 * sent]


@pytest.mark.parametrize(
    "faults",
    [
        {"drop": 0.3},
        {"drop": 0.3, "burst": 3},
        {"link_failure": 0.3},
        {"delay": 2, "drop": 0.1},
        {"sleep": 0.2},
    ],
)
def test_every_message_arrives_or_is_counted_as_lost(faults):
    experiment = postcards({"learners": 12, "degree": 4, "pool": 1} | faults) | {"rounds": 60}
    found = trial_of(experiment)
    assert_close_metrics(trial_of(experiment, blocks=5, pause=7).metrics, found.metrics)
    sent, lost = (column(found.metrics, name).sum() for name in ("messages", "lost_messages"))
    state = found.states["Postcards"]
    assert lost / sent == pytest.approx(faults.get("drop", faults.get("sleep", 0)), abs=0.04)
    if "delay" in faults:  # of several that arrive together, one is heard
        assert set(60 - state["heard"][state["arrived"], 0]) == {0, 1, 2}
        assert state["count"].sum() / sent == pytest.approx(1 - 0.7**3, abs=0.04)
    else:
        assert state["count"].sum() == sent - lost


def test_messages_that_could_go_astray_are_refused():
    with pytest.raises(raydomd.InputError, match="go both ways"):
        trial_of(postcards({"learners": 7, "graph": "one-way"}))
    with pytest.raises(raydomd.InputError, match="link might be gone"):
        trial_of(postcards({"learners": 12, "degree": 3, "delay": 1}))


def test_the_plan_counts_state_on_links(tmp_path):
    star = changed(
        TARGET, network={"learners": 1000, "graph": "star"}, algorithms=[{"name": "admm"}]
    )
    plan = make_plan(workload_of(star), Capacity(1, 1, 1e12))
    assert plan.memory > plan.state_bytes == 1000 * (1 + 999) * 4 * 8
    assert "32 MB of state" in cli("plan", write_toml(tmp_path / "star.toml", star)).stdout


def test_byzantine_learners_lie_and_are_left_out_of_the_metrics():
    first = np.random.default_rng(0).normal(size=(8, 4))
    experiment = changed(
        TARGET,
        rounds=1,
        data__moves=1,
        start=first,
        network__byzantine=0.25,
        geometry={"set": "none"},
    )
    experiment = changed(
        experiment, algorithms=[{"name": "domd", "step": 1e-300}], network__attack_size=3.0
    )
    workload, metrics = workload_of(experiment), trial_of(experiment, blocks=3).metrics
    honest, problem, weights = (
        workload.honest,
        workload.problem,
        workload.schedule.at(1).weights.toarray(),
    )
    told = np.where(np.isin(range(8), honest)[:, None], first, -3 * first)
    assert len(honest) == 6
    np.testing.assert_allclose(last_decisions(experiment)[honest], (weights @ told)[honest])

    centres, stiffness = (
        (problem.targets(range(1, 2)) + problem.offsets)[honest, :, 0],
        problem.stiffness[honest, :, 0],
    )
    losses = 0.5 * (stiffness * (first[honest, None] - centres) ** 2).sum(axis=2)
    best = np.average(centres, 0, stiffness)
    expected = {
        "loss": losses.mean(),
        "local_loss": losses.diagonal().mean(),
        "optimal_loss": 0.5 * (stiffness * (best - centres) ** 2).sum(axis=1).mean(),
        "consensus_error": np.linalg.norm(first[honest] - first[honest].mean(0), axis=1).mean(),
    }
    assert {name: column(metrics, name)[0] for name in expected} == pytest.approx(expected)


def test_each_step_waits_for_its_busiest_learner():
    algorithms = [
        {"label": "k3", "consensus_steps": 3},
        {"name": "centralised"},
        {"name": "alone"},
        {"name": Postcards, "step": 0.1, "every": 9},
        {"name": "event-triggered", "threshold": 1e9},
    ]
    experiment = changed(
        TARGET, rounds=2, network={"latency": 0.5, "bandwidth": 100.0}, algorithms=algorithms
    )
    for blocks, faults in ((1, {}), (3, {"network__drop": 0.5})):
        metrics = trial_of(
            changed(experiment, **faults), network=nx.star_graph(6), blocks=blocks
        ).metrics
        # A decision has 32 bytes and a postcard 24. The hub has 6 links, and the server 7.
        expected = [6 * (0.5 + 1.92), 2 * (0.5 + 2.24), 0, 0.5 + 1.44, 0.5]
        np.testing.assert_allclose(column(metrics, "simulated_seconds")[5:], expected)
    assert trial_of(TARGET).metrics["simulated_seconds"].null_count == 40


def test_an_equal_budget():
    algorithms = [{"name": "domd"}, {"label": "k5", "consensus_steps": 5}]
    run = raydomd.run(changed(TARGET, network__latency=0.1, algorithms=algorithms), quiet=True)
    excess = column(run.metrics, "loss", "k5") - column(run.metrics, "optimal_loss", "k5")
    # The decisions that two rounds buy are scored in the third, and none after the last round.
    for table in (run.at_budget(seconds=2), run.at_budget(bytes=20 * 24 * 32)):
        assert table["rounds"].to_pylist() == [19, 2]
        assert table["excess_loss"][1].as_py() == pytest.approx(excess[2])
    assert run.at_budget(bytes=1)["rounds"].to_pylist() == [0, 0]
    assert run.at_budget(bytes=1)["excess_loss"][1].as_py() == pytest.approx(excess[0])
    assert "After 1 simulated seconds each" in cli("report", run.path, "--budget-seconds", 1).stdout
    with pytest.raises(raydomd.InputError, match=r"network\.latency"):
        raydomd.run(TARGET, quiet=True).at_budget(seconds=1)


def test_a_budget_scores_the_model_that_a_run_of_that_cost_ends_with():
    data = {"name": "digits", "scale": "max-abs", "test_fraction": 0.2}
    algorithms = [{"name": "centralised", "step": 0.5}]
    experiment = changed(TARGET, rounds=5, data=data, loss={"l2": 0.1}, algorithms=algorithms)
    long, short = (raydomd.run(experiment | {"rounds": t}, quiet=True) for t in (5, 2))
    [row] = long.at_budget(bytes=column(short.metrics, "bytes").sum()).to_pylist()
    held_out = workload_of(experiment).source.held_out
    _, accuracy = held_out.score(short.decisions["centralised"][None])
    assert (row["rounds"], row["test_accuracy"]) == (2, pytest.approx(accuracy.mean()))
    line = long.plot("test_accuracy_by_bytes", Figure().add_subplot()).lines[0]
    assert line.get_xydata()[2] == pytest.approx([row["bytes"], row["test_accuracy"]])
