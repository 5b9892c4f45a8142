"""report.html, one page that needs no network, and the same figures and table as files."""

import base64
import io
import json
import warnings
from functools import partial
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from raydomd.base.atomic import replacing
from raydomd.report import charts
from raydomd.report.budget import budget_cells, budgets
from raydomd.report.canvas import COLUMN_INCHES, Drawing, for_a_column, for_the_page
from raydomd.report.comparison import is_step, swept_keys
from raydomd.report.contents import Report
from raydomd.report.drawings import draw_topologies
from raydomd.report.exports import as_csv, as_latex
from raydomd.report.finding import finding
from raydomd.report.notices import notices, remarks
from raydomd.report.overview import overview
from raydomd.report.problem import as_toml, describe
from raydomd.report.styles import styles
from raydomd.report.sweep_chart import draw_sweep
from raydomd.report.templates import TEMPLATES
from raydomd.report.trajectories import draw_trajectories, followed
from raydomd.storage.run_folder import RunFolder, file_stem
from raydomd.storage.study_folder import StudyFolder, is_study

FIGURE_FORMATS = ("pdf", "png", "svg")


def drawings(report: Report) -> dict[str, Drawing]:
    """By the name of the figure's file. A sweep's come first, and of those the step's last."""
    series = charts.shown(report.series)
    known = charts.of_the_report(series)
    drawable = {name for name, each in known.items() if charts.can_draw(each, series)}
    if "loss" in drawable:
        drawable.discard("local_loss")
    found: dict[str, Drawing] = {
        f"against_{file_stem(key.replace('.', '_'))}": partial(
            draw_sweep, key=key, series=report.all_series
        )
        for key in sorted(swept_keys(report.all_series), key=is_step)
    }
    for name in filter(drawable.__contains__, known):
        found[file_stem(name)] = partial(charts.draw, chart=known[name], series=series)
    if followed(series):
        found["trajectories"] = partial(
            draw_trajectories, series=series, coordinates=report.coordinates
        )
    return found


def figures(report: Report) -> dict[str, Figure]:
    """For a paper."""
    drawn = {name: for_a_column(drawing) for name, drawing in drawings(report).items()}
    return drawn | _topologies(report, COLUMN_INCHES)


def _topologies(report: Report, inches: float) -> dict[str, Figure]:
    if not report.runs:
        return {}
    sketches = json.loads((report.runs[0] / "topologies.json").read_bytes())
    return {"topologies": draw_topologies(sketches, inches)}


def write_page(report: Report, path: Path) -> None:
    records = {run: RunFolder(run).read() for run in report.runs}
    tops = [StudyFolder(top).read() if is_study(top) else records[top] for top in report.folders]
    extra = []
    series = charts.shown(report.series)
    if report.best:
        extra.append(
            f"The best {' and '.join(report.best)} was chosen on the seeds that are shown."
        )
    if len(series) < len(report.series):
        extra.append(
            f"The curves are each algorithm's best: {len(series)} of {len(report.series)}."
        )
    if len(report.runs) > 1:
        extra.append(f"The topologies are those of {report.runs[0].name}.")
    versions = next(iter(records.values()), {}).get("versions", {})
    drawn = {
        name: for_the_page(drawing, has_legend=name.startswith(("against_", "trajectories")))
        for name, drawing in drawings(report).items()
    }
    drawn |= _topologies(report, 5)
    page = TEMPLATES.get_template("page.html.jinja").render(
        title=", ".join(folder.name for folder in report.folders),
        problem=describe(records[report.runs[0]], swept_keys(report.all_series)) if records else "",
        finding=finding(report.series),
        overview=overview(report.series),
        table=report.table,
        budgets=[(title, budget_cells(table)) for title, table in budgets(report)],
        notices=notices(report),
        remarks=remarks(records.values()) + extra,
        legend=zip((each.name for each in series), styles(series), strict=True),
        images=[(name.replace("_", " "), _embedded(each)) for name, each in drawn.items()],
        settings=[
            (path.name, as_toml(top["experiment"]))
            for path, top in zip(report.folders, tops, strict=True)
        ],
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
    )
    with replacing(path) as stream:
        stream.write(page.encode())


def export(report: Report, kind: str, folder: Path) -> list[Path]:
    """Write the figures, or the table, in one format."""
    if kind not in FIGURE_FORMATS:
        texts = {"comparison.csv": as_csv(report.summary)}
        if kind == "latex":
            tables = {"comparison.tex": report.table, "overview.tex": overview(report.series)}
            texts = {name: as_latex(table) for name, table in tables.items() if table}
        for name, text in texts.items():
            (folder / name).write_text(text, "utf-8")
        return [folder / name for name in texts]
    (folder / "figures").mkdir(exist_ok=True)
    paths = {folder / "figures" / f"{name}.{kind}": each for name, each in figures(report).items()}
    for path, figure in paths.items():
        path.write_bytes(rendered(figure, kind))
    return list(paths)


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        figure.savefig(content, format=kind, dpi=300)
    return content.getvalue()


def _embedded(figure: Figure) -> str:
    with rc_context({"svg.fonttype": "none"}):  # the browser draws the letters
        return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
