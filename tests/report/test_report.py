import csv
import html
import re
import tomllib

import numpy as np
import pyarrow.compute as pc
import pytest
from helpers import DIGITS, TARGET, assert_same_bits, changed, cli, column
from matplotlib.figure import Figure

import raydomd
from raydomd.report import charts
from raydomd.report.contents import Report
from raydomd.report.page import figures
from raydomd.report.summary import with_spread

LABELS = ["<b>&$x_1", "=1+1", "../x", "$\\frac$ [red]", "_hidden"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    algorithms = [{"label": label, "step": 0.1 + i / 50} for i, label in enumerate(LABELS)]
    out = tmp_path_factory.mktemp("report") / "run"
    return raydomd.run(changed(DIGITS, algorithms=algorithms), out, quiet=True)


def test_the_page_stands_alone_and_its_settings_repeat_the_run(run, tmp_path):
    page = (run.path / "report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:)|<script|url\(', page)
    assert page.index("has the lowest regret") < page.index("<table") < page.index("<img")
    assert re.findall(r'alt="([^"]*)"', page)[:4] == ["loss", "accuracy", "regret", "path length"]
    settings = tomllib.loads(html.unescape(re.search(r"<pre>(.*)</pre>", page, re.S)[1]))
    assert_same_bits(raydomd.run(settings, tmp_path, quiet=True), run)


def test_odd_labels_stay_text_everywhere(run):
    formats = [f"--format={kind}" for kind in ("csv", "latex", "svg", "pdf")]
    assert cli("report", run.path, *formats).exit_code == 0
    for markup in ((run.path / "report.html").read_text("utf-8"), run._repr_html_()):
        assert "<b>" not in markup and "&lt;b&gt;&amp;$x_1" in markup
    with (run.path / "comparison.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [LABELS[0], "'=1+1", *LABELS[2:]]
    assert float(rows[0]["regret"]) == column(run.metrics, "regret", LABELS[0])[-1]
    latex = (run.path / "comparison.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}\&\$x\_1 &" in latex and r"\textbackslash{}frac" in latex
    assert (run.path / "figures" / "regret.pdf").read_bytes().startswith(b"%PDF")
    assert list(run.decisions) == LABELS
    assert len(list((run.path / "decisions").glob("[!.]*.npy"))) == 5
    assert list(run.path.parent.iterdir()) == [run.path]
    assert all(label in cli("resume", run.path).stdout for label in LABELS)


def test_plot_draws_on_the_axes_given(run):
    axes = run.plot(ax=Figure().add_subplot())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == LABELS
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), column(run.metrics, "regret", "=1+1"))
    with pytest.raises(raydomd.InputError, match="Did you mean 'regret'"):
        run.plot("regert")


def test_runs_together_form_bands_over_seeds_and_mark_what_was_sampled(tmp_path):
    sampled = changed(TARGET, metrics={"evaluation": "sampled", "sample": 3})
    experiments = {
        "a": sampled,
        "b": changed(sampled, seed=1),
        "ring": changed(TARGET, network__graph="ring"),
    }
    paths = [
        raydomd.run(each, tmp_path / name, quiet=True).path for name, each in experiments.items()
    ]
    assert cli("report", *paths, "--out", tmp_path / "all").exit_code == 0
    report = Report(paths)
    rows = [(row["name"], row["seeds"], row["sampled"]) for row in report.summary.to_pylist()]
    assert rows == [
        ("log (a)", 2, True),
        ("domd (a)", 2, True),
        ("log (ring)", 1, False),
        ("domd (ring)", 1, False),
    ]
    figure = figures(report)["regret"]
    assert len(figure.axes[0].collections) == 2
    assert figure.legends[0].get_texts()[0].get_text() == "log (a) (sampled)"


def test_a_run_in_progress(tmp_path):
    tables = raydomd.stream(changed(TARGET, rounds=5000, runtime__checkpoint_seconds=0), tmp_path)
    for _ in tables:  # the clock decides how many rounds each table and checkpoint has
        assert cli("report", tmp_path).exit_code == 0
        if len(raydomd.load(tmp_path).metrics) >= 10:
            break
    page = (tmp_path / "report.html").read_text("utf-8")
    tables.close()
    assert "has not ended" in page and "lowest regret" in page


def test_long_runs_are_thinned_without_losing_their_end(tmp_path):
    run = raydomd.run(changed(TARGET, rounds=1500), tmp_path, quiet=True)
    line = run.plot("regret", Figure().add_subplot()).lines[1]
    assert len(line.get_xdata()) <= charts.MOST_POINTS
    assert line.get_xydata()[-1].tolist() == [1500, column(run.metrics, "regret", "domd")[-1]]
    assert (tmp_path / "report.html").stat().st_size < 1_000_000


def test_without_out_the_page_is_drawn_when_it_is_asked_for(tmp_path):
    run = raydomd.run(TARGET, quiet=True)
    assert not (run.path / "report.html").exists()
    assert "lowest regret" in run.report(tmp_path / "new" / "page.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:The step")
def test_best_keeps_each_algorithms_best_step_over_the_seeds(tmp_path):
    steps = [0.01, 0.05, 0.3, 3.0]
    experiment = changed(
        TARGET, rounds=60, geometry={"set": "none"}, seeds=[0, 1], sweep={"step": steps}
    )
    study = raydomd.run(experiment, tmp_path, quiet=True)
    ends = study.metrics.filter(pc.field("round") == 60).group_by(["label", "algorithms.step"])
    means = ends.aggregate([("regret", "mean")]).sort_by("regret_mean").to_pylist()
    expected = {row["label"]: row["algorithms.step"] for row in reversed(means)}
    best = study.best(over="step")
    assert {row["algorithm"]: row["step"] for row in best.summary.to_pylist()} == expected
    assert (
        len({*expected.values()}) == 2 and len(best.metrics) == 2 * 2 * 60 and len(best.runs) == 4
    )

    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"for domd (step {expected['domd']})" in re.search('"finding">(.*)', page)[1]
    assert page.count('class="legend"') == 1 and 'alt="against algorithms step"' in page
    assert cli("report", tmp_path, "--best", "step").exit_code == 0
    assert (tmp_path / "report.html").read_text("utf-8").partition("</table>")[0].count("<tr>") == 3
    lines = study.plot("step", Figure().add_subplot()).lines
    assert [list(line.get_xdata()) for line in lines] == [steps[:3]] * 2
    assert [line.get_color() for line in lines] == [
        line.get_color() for line in best.plot(ax=Figure().add_subplot()).lines
    ]
    with pytest.raises(raydomd.InputError, match="Did you mean 'step'"):
        study.best("stpe")


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (7410.3, 1234.0, "7,410 ± 1,234"),
        (0.90123, 0.0456, "0.901 ± 0.046"),
        (1.234e-7, 5e-9, "(1.234 ± 0.050)e-07"),
        (70.17, 1e-6, "70.170 ± 0.000"),
    ],
)
def test_a_figure_and_its_spread_have_one_notation(value, spread, text):
    assert with_spread(value, spread) == text


def test_the_page_of_a_timed_problem_with_followed_learners(tmp_path):
    experiment = {
        "rounds": 20,
        "problem": {"name": "drifting-ridge"},
        "network": {"learners": 10, "latency": 0.1},
        "metrics": {"follow": [3]},
        "runtime": {"actors": 0},
        "algorithms": [{"name": "domd"}, {"consensus_steps": 5}],
    }
    run = raydomd.run(experiment, tmp_path, quiet=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    figures = {"worst regret", "regret by time", "regret of 3", "distance", "trajectories"}
    assert figures <= set(re.findall('alt="([^"]*)"', page))
    assert (
        "solve drifting-ridge in 10 dimensions" in page and "After 2 simulated seconds each" in page
    )
    ends = [
        line.get_xdata()[-1] for line in run.plot("regret_by_time", Figure().add_subplot()).lines
    ]
    assert ends == pytest.approx([1.9, 19])  # the last decisions were bought by 19 rounds
