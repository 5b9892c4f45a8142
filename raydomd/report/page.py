"""report.html, one page that needs no network, and the same figures and table as files."""

import base64
import io
import json
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import tomli_w
from matplotlib.figure import Figure

from raydomd.report import charts
from raydomd.report.comparison import collect
from raydomd.report.drawings import draw_topologies
from raydomd.report.exports import as_csv, as_latex
from raydomd.report.notices import notices, remarks
from raydomd.report.summary import as_text, finding, summarise
from raydomd.storage.atomic import replacing
from raydomd.storage.run_folder import RunFolder
from raydomd.storage.study_folder import StudyFolder, is_study

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("raydomd.report", ""), autoescape=True, trim_blocks=True
)
FIGURE_FORMATS = ("pdf", "png", "svg")
TABLE_FORMATS = {"csv": ("comparison.csv", as_csv), "latex": ("comparison.tex", as_latex)}


class Report:
    """Of some run or study folders, finished or not."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = [path.resolve() for path in folders]
        self.runs = [
            run
            for path in self.folders
            for run in (StudyFolder(path).started_runs() if is_study(path) else [path])
        ]
        self.series = collect(self.runs)
        self.summary = summarise(self.series)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        series = charts.shown(self.series)
        drawable = {name for name, each in charts.CHARTS.items() if charts.can_draw(each, series)}
        if "loss" in drawable:
            drawable.discard("local_loss")
        figures = {
            name: charts.figure(chart, series)
            for name, chart in charts.CHARTS.items()
            if name in drawable
        }
        if self.runs:
            sketches = json.loads((self.runs[0] / "topologies.json").read_bytes())
            figures["topologies"] = draw_topologies(sketches)
        return figures

    def write_page(self, path: Path) -> None:
        records = {run: RunFolder(run).read() for run in self.runs}
        tops = [
            StudyFolder(path).read() if is_study(path) else records[path] for path in self.folders
        ]
        extra = []
        if len(self.series) > charts.MOST_SERIES:
            extra.append(f"The figures show the best {charts.MOST_SERIES} of {len(self.series)}.")
        if len(self.runs) > 1:
            extra.append(f"The topologies are those of {self.runs[0].name}.")
        versions = next(iter(records.values()), {}).get("versions", {})
        page = TEMPLATES.get_template("page.html.jinja").render(
            title=", ".join(folder.name for folder in self.folders),
            finding=finding(self.summary),
            cells=as_text(self.summary),
            notices=notices(self.folders, self.series),
            remarks=remarks(records.values()) + extra,
            images=[
                (name.replace("_", " "), _embedded(each)) for name, each in self.figures.items()
            ],
            settings=[
                (folder.name, _toml(top)) for folder, top in zip(self.folders, tops, strict=True)
            ],
            versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        )
        with replacing(path) as stream:
            stream.write(page.encode())

    def export(self, kind: str, folder: Path) -> list[Path]:
        """Write the figures, or the table, in one format."""
        if kind in TABLE_FORMATS:
            name, write = TABLE_FORMATS[kind]
            (folder / name).write_text(write(self.summary), "utf-8")
            return [folder / name]
        (folder / "figures").mkdir(exist_ok=True)
        paths = [folder / "figures" / f"{name}.{kind}" for name in self.figures]
        for path, figure in zip(paths, self.figures.values(), strict=True):
            path.write_bytes(rendered(figure, kind))
        return paths


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        figure.savefig(content, format=kind, dpi=200)
    return content.getvalue()


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()


def _toml(record: dict[str, Any]) -> str:
    def without_nulls(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_nulls(item) for key, item in value.items() if item is not None}
        return [*map(without_nulls, value)] if isinstance(value, list) else value

    return tomli_w.dumps(without_nulls(record["experiment"]))
