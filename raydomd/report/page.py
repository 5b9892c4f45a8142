"""report.html, one page that needs no network, and the same figures and table as files."""

import base64
import io
import json
import warnings
from pathlib import Path
from typing import Any

import tomli_w
from matplotlib import rc_context
from matplotlib.figure import Figure

from raydomd.report import charts
from raydomd.report.contents import Report
from raydomd.report.drawings import draw_topologies
from raydomd.report.exports import as_csv, as_latex
from raydomd.report.notices import notices, remarks
from raydomd.report.summary import as_text, finding
from raydomd.report.templates import TEMPLATES
from raydomd.storage.atomic import replacing
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study

FIGURE_FORMATS = ("pdf", "png", "svg")
TABLE_FORMATS = {"csv": ("comparison.csv", as_csv), "latex": ("comparison.tex", as_latex)}


def figures(report: Report, with_legends: bool = True) -> dict[str, Figure]:
    series = charts.shown(report.series)
    drawable = {name for name, each in charts.CHARTS.items() if charts.can_draw(each, series)}
    if "loss" in drawable:
        drawable.discard("local_loss")
    drawn = {
        name: charts.figure(chart, series, with_legends)
        for name, chart in charts.CHARTS.items()
        if name in drawable
    }
    if report.runs:
        sketches = json.loads((report.runs[0] / "topologies.json").read_bytes())
        drawn["topologies"] = draw_topologies(sketches)
    return drawn


def write_page(report: Report, path: Path) -> None:
    records = {run: RunFolder(run).read() for run in report.runs}
    tops = [StudyFolder(top).read() if is_study(top) else records[top] for top in report.folders]
    extra = []
    if len(report.series) > charts.MOST_SERIES:
        extra.append(f"The figures show the best {charts.MOST_SERIES} of {len(report.series)}.")
    if len(report.runs) > 1:
        extra.append(f"The topologies are those of {report.runs[0].name}.")
    versions = next(iter(records.values()), {}).get("versions", {})
    drawn = figures(report, with_legends=False)
    page = TEMPLATES.get_template("page.html.jinja").render(
        title=", ".join(folder.name for folder in report.folders),
        finding=finding(report.summary),
        cells=as_text(report.summary),
        notices=notices(report.folders, report.series),
        remarks=remarks(records.values()) + extra,
        legend=charts.styles(charts.shown(report.series)),
        images=[(name.replace("_", " "), _embedded(each)) for name, each in drawn.items()],
        settings=[(path.name, _toml(top)) for path, top in zip(report.folders, tops, strict=True)],
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
    )
    with replacing(path) as stream:
        stream.write(page.encode())


def export(report: Report, kind: str, folder: Path) -> list[Path]:
    """Write the figures, or the table, in one format."""
    if kind in TABLE_FORMATS:
        name, write = TABLE_FORMATS[kind]
        (folder / name).write_text(write(report.summary), "utf-8")
        return [folder / name]
    (folder / "figures").mkdir(exist_ok=True)
    paths = {folder / "figures" / f"{name}.{kind}": each for name, each in figures(report).items()}
    for path, figure in paths.items():
        path.write_bytes(rendered(figure, kind))
    return list(paths)


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        figure.savefig(content, format=kind, dpi=200)
    return content.getvalue()


def _embedded(figure: Figure) -> str:
    with rc_context({"svg.fonttype": "none"}):  # the browser draws the letters
        return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()


def _toml(record: dict[str, Any]) -> str:
    def without_nulls(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_nulls(item) for key, item in value.items() if item is not None}
        return [*map(without_nulls, value)] if isinstance(value, list) else value

    return tomli_w.dumps(without_nulls(record["experiment"]))
