"""A sweep's results: its small table, its paired comparisons, its members and its figures."""

import csv
import re
import shutil
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from helpers import TARGET, changed, cli, column
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from rich.console import Console
from scipy import stats

import raydomd
from raydomd import InputError
from raydomd.report.contents import Report
from raydomd.report.finding import finding
from raydomd.report.page import figures, rendered
from raydomd.report.summary import Marked, Shown
from raydomd.report.terminal import print_prose, print_table

STEPS, GRAPHS, SEEDS = [0.05, 0.2], ["ring", "complete"], [0, 1, 2]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    experiment = changed(TARGET, seeds=SEEDS, sweep={"step": STEPS, "graph": GRAPHS})
    return raydomd.run(experiment, tmp_path_factory.mktemp("sweep"), quiet=True)


def regrets(study, label, **values):
    runs = (study.member(seed=seed, **values) for seed in SEEDS)
    return np.array([column(run.metrics, "regret", label)[-1] for run in runs])


def axes():
    return Figure().add_subplot()


def test_the_small_table_and_the_gaps_agree_with_a_paired_t_test(study):
    heading, *rows = Report([study.path]).headline_table.cells
    assert heading == ["graph", "log", "domd"] and [row[0] for row in rows] == GRAPHS
    summary = {row["name"]: row for row in study.summary.to_pylist()}
    for graph, *cells in rows:
        best = {}
        for label, cell in zip(heading[1:], cells, strict=True):
            step = min(STEPS, key=lambda s: regrets(study, label, graph=graph, step=s).mean())
            best[label] = step, regrets(study, label, graph=graph, step=step)
            assert cell.endswith(f"(step {step})")
        first, second = sorted(best, key=lambda label: best[label][1].mean())
        level = 1 - 0.05 / 12  # in each of two settings, four results make six pairs
        low, high = stats.ttest_rel(best[second][1], best[first][1]).confidence_interval(level)
        row = summary[f"{second} (step {best[second][0]}, graph {graph})"]
        assert (row["gap_to_best"], row["gap_to_best_margin"]) == pytest.approx(
            ((low + high) / 2, (high - low) / 2)
        )
        marked = [
            name for name, cell in zip(heading[1:], cells, strict=True) if isinstance(cell, Marked)
        ]
        assert marked == ([first] if low > 0 else [])


class Luck(raydomd.Metric):
    """Large and alike for all algorithms under one seed, but for the step and the seed's sign."""

    def of_learners(self, state, local):
        seed = local.problem.seed
        return np.full(len(state["x"]), 100.0 * seed + local.step * local.problem.signs[seed])


@pytest.mark.parametrize(("signs", "is_clear"), [([1, 1.1, 0.9], True), ([1, 3, -1], False)])
def test_a_winner_needs_a_lead_that_holds_seed_by_seed(signs, is_clear):
    @dataclass(frozen=True)
    class Flat(raydomd.Problem):
        signs: list
        dimension = 1

        def value(self, t, learners, x):
            return x[:, 0] ** 2

        def gradient(self, t, learners, x):
            return 2 * x

    experiment = {
        "rounds": 3,
        "seeds": SEEDS,
        "problem": {"name": Flat, "signs": signs},
        "network": {"learners": 4},
        "metrics": {"rank_by": Luck},
        "runtime": {"actors": 0},
        "algorithms": [{"label": "a", "step": 0.1}, {"label": "b", "step": 0.2}],
    }
    said = finding(raydomd.run(experiment, quiet=True)._contents().series)
    assert ("a has the lowest" in said, "no clear winner" in said) == (is_clear, not is_clear)


def test_the_page_leads_with_a_figure_and_folds_the_long_tables(study):
    page = (study.path / "report.html").read_text("utf-8")
    assert page.index('alt="against network graph"') < page.index("<table")
    assert re.sub(r"(?s)<details>.*?</details>", "", page).count("<tr>") == 1 + len(GRAPHS)
    assert "of the 2 settings" in re.search('"finding">(.*)', page)[1]


def test_swept_keys_have_columns_of_their_own(study):
    assert cli("report", study.path, "--format", "csv", "--format", "latex").exit_code == 0
    with (study.path / "comparison.csv").open() as file:
        found = {(row["algorithms.step"], row["network.graph"]) for row in csv.DictReader(file)}
    assert found == {(str(step), graph) for step in STEPS for graph in GRAPHS}
    assert "\nlog & ring & " in (study.path / "comparison.tex").read_text("utf-8")
    assert "graph & log & domd" in (study.path / "overview.tex").read_text("utf-8")


def test_members_are_found_by_their_values(study):
    record = study.member(step=0.2, graph="ring", seed=1).record["experiment"]
    found = record["algorithms"][0]["step"], record["network"]["graph"], record["seed"]
    assert found == (0.2, "ring", 1)
    ring = study.where(**{"network.graph": "ring"})
    assert len(ring.runs) == 6 and len(ring.best().summary) == 2
    assert set(ring.metrics["network.graph"].to_pylist()) == {"ring"}
    for values, message in [
        ({"graph": "ring"}, "6 members .* step=0.05, seed=0"),
        ({"graph": "rung"}, "'ring', 'complete'"),
        ({"grahp": "ring"}, "Did you mean 'graph'"),
    ]:
        with pytest.raises(InputError, match=message):
            study.member(**values)


def test_a_study_predicts_whole_classes_with_its_best_member(tmp_path):
    rows = np.random.default_rng(0).normal(size=(80, 2))
    classes = np.where(rows[:, 0] > 0, 7, 3)
    np.savetxt(path := tmp_path / "a.csv", np.column_stack([rows, classes]), "%g", ",")
    experiment = changed(TARGET, data={"path": path, "label": -1}, sweep={"step": [0.0, 0.5]})
    study = raydomd.run(experiment, quiet=True)
    found = study.predict(rows, "domd")
    assert found.dtype.kind == "i" and np.mean(found == classes) > 0.8
    np.testing.assert_array_equal(found, study.member(step=0.5).predict(rows, "domd"))


def test_families_files_and_matrices_are_swept_together(tmp_path):
    nx.write_edgelist(nx.cycle_graph(8), path := tmp_path / "links.txt")
    metropolis = (nx.to_numpy_array(nx.cycle_graph(8)) + np.eye(8)) / 3
    networks = {"family": "ring", "file": path, "graph": nx.cycle_graph(8), "matrix": metropolis}
    experiment = changed(TARGET, sweep={"networks": networks | {"all": {"graph": "complete"}}})
    raydomd.run(experiment, tmp_path / "first", quiet=True)
    shutil.move(tmp_path / "first", tmp_path / "moved")
    study = raydomd.resume(tmp_path / "moved", rounds=25, quiet=True)
    ends = {row["network"]: row["regret"] for row in study.summary.to_pylist()}
    assert [ends[name] for name in networks] == pytest.approx([ends["family"]] * 4)
    assert ends["all"] != pytest.approx(ends["family"])
    with pytest.raises(InputError, match=r"neither a family.*Did you mean 'ring'"):
        raydomd.run(changed(TARGET, sweep={"networks": ["rnig"]}))


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_narrow_terminal_breaks_no_number(width):
    numbers = ["4,171,600", "1,234.5 ± 12.1", "(1.234 ± 0.050)e-07", "602 MB", "93.3%", "0.04481"]
    cells = [["Algorithm", *(f"Long heading {i}" for i in range(6))]]
    cells.append(["gradient-tracking of ours", *numbers])
    console = Console(width=width, record=True, quiet=False)
    print_table(console, Shown(cells))
    text = console.export_text()
    assert all(cell in text for cell in [*numbers, "gradient-tracking"])
    assert max(map(len, text.split("\n"))) <= width
    terminal = Console(width=width, record=True, force_terminal=True)
    print_prose(terminal, sentence := "gradient-tracking sent 4,171,600 messages. " * 9)
    text = terminal.export_text()
    assert text.split() == sentence.split() and max(map(len, text.split("\n"))) <= width


def test_exported_figures_are_fit_for_a_paper(study):
    for name, figure in figures(Report([study.path])).items():
        pdf = rendered(figure, "pdf")
        assert b"/Type3" not in pdf and b"/FontFile2" in pdf, name
        assert figure.get_figwidth() == 3.25
        if name != "topologies":
            [own] = figure.axes
            assert own.get_ylabel() and not own.get_title("left") and figure.legends, name
            lines = figure.legends[0].get_lines()
            greys = {(str(line._unscaled_dash_pattern), line.get_marker()) for line in lines}
            assert len(greys) == len(lines), name


def test_an_algorithm_keeps_its_colour_and_many_ranges_are_bars(study):
    def colours(results, name):
        legend = results.plot(name, axes()).get_legend()
        pairs = zip(legend.get_texts(), legend.get_lines(), strict=True)
        return {(text.get_text().split()[0], line.get_color()) for text, line in pairs}

    both = colours(study, "regret")
    assert (
        len(both) == 2 and colours(study, "graph") == colours(study.where(step=0.2), "loss") == both
    )
    alone = raydomd.run(changed(TARGET, algorithms=[{"name": "domd"}]), quiet=True)
    assert colours(alone, "regret") < both
    ranges = study.plot("regret", axes()).collections
    assert len(ranges) == 4 and all(isinstance(each, LineCollection) for each in ranges)


def test_a_sweep_of_one_algorithm_is_coloured_by_the_value():
    sweep = {"step": [0.01, 0.03, 0.1]}
    study = raydomd.run(changed(TARGET, algorithms=[{}], sweep=sweep), quiet=True)
    assert len({line.get_color() for line in study.plot(ax=axes()).lines}) == 3


@pytest.mark.parametrize("objective", ["shared", "personal"])
def test_trajectories_have_chosen_coordinates_and_the_comparator(objective):
    class Drift(raydomd.Problem):
        dimension = 3

        def value(self, t, learners, x):
            return ((x - self.centres(t, learners)) ** 2).sum(axis=1)

        def gradient(self, t, learners, x):
            return 2 * (x - self.centres(t, learners))

        def centres(self, t, learners):
            return np.array([0.1 * t, 1, 0]) + np.outer(learners, [0, 0, 1])

    experiment = {
        "rounds": 8,
        "problem": {"name": Drift},
        "network": {"learners": 5},
        "metrics": {"follow": [1], "objective": objective},
        "algorithms": [{"step": 0.1}],
        "runtime": {"actors": 0},
    }
    run = raydomd.run(experiment, quiet=True)
    learner, comparator = run.plot("trajectories", axes(), coordinates=(2, 0)).lines
    weights = np.array(run.metrics["weights_of_1"].to_pylist())
    np.testing.assert_array_equal(learner.get_xydata(), weights[:, [2, 0]])
    expected = [[2 if objective == "shared" else 1, 0.1 * t] for t in range(1, 9)]
    np.testing.assert_allclose(comparator.get_xydata(), expected, atol=1e-4)
    with pytest.raises(InputError, match="from 0 to 2"):
        run.plot("trajectories", axes(), coordinates=(0, 3))
