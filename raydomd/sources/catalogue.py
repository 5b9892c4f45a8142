"""The sources. An experiment has the first that it names."""

from typing import Any

from raydomd.sources.file import File
from raydomd.sources.moving_target import MovingTarget
from raydomd.sources.own_problem import OwnProblem
from raydomd.sources.sites import SiteFiles
from raydomd.sources.source import Source
from raydomd.sources.stream import Stream

SOURCES: tuple[type[Source], ...] = (OwnProblem, SiteFiles, Stream, MovingTarget, File)


def source_kind(tables: dict[str, Any]) -> type[Source]:
    return next(kind for kind in SOURCES if kind.is_named(tables))
