"""A file of the nodes' positions: which columns are coordinates, and which is the name."""

import re

import numpy as np

from raydomd.base.errors import InputError
from raydomd.formats.names import warn_of_twins
from raydomd.network.column_names import plain
from raydomd.network.given import GivenNetwork
from raydomd.network.graphs import within_radius
from raydomd.network.settings import NetworkSettings
from raydomd.network.text_rows import TextRows

_QUALIFIER = r"(loc(ation)?|coord(inate)?|pos(ition)?|utm|gps|deg(rees)?|k?m|\d)"
_AXIS = re.compile(
    rf"{_QUALIFIER}?([xyzh]|lat(itude)?|lo?ng?|longitude|alt(itude)?|easting|northing|elev(ation)?"
    rf"|height){_QUALIFIER}*(\(.*\))?"
)
_NAME_ENDINGS = ("id", "name", "label", "node", "site", "sensor", "station", "index")


def is_axis(name: str) -> bool:
    return _AXIS.fullmatch(plain(name)) is not None


def read_positions(rows: TextRows, settings: NetworkSettings) -> GivenNetwork:
    if settings.radius is None:
        raise InputError(
            f"{rows.path} holds positions. Set network.radius to the distance up to which two "
            "nodes are linked."
        )
    keys = settings.coordinates
    axes = [rows.find(column, "coordinates") for column in keys] if keys else _coordinates(rows)
    graph = within_radius(np.column_stack([*map(rows.numbers, axes)]), settings.radius)
    told, nodes = f"the coordinates are {', '.join(map(rows.title, axes[:6]))}", None
    for column in [*_called_names(rows), 0]:
        if column not in axes and len({*(found := rows.cells(column).to_pylist())}) == len(rows):
            told, nodes = f"{told}, the name is {rows.title(column)}", found
            warn_of_twins(nodes, str(rows.path))
            break
    return GivenNetwork([graph], False, nodes, (told, *rows.remarks), ("radius", "coordinates"))


def _called_names(rows: TextRows) -> list[int]:
    names = enumerate((rows.names or [])[: rows.width])
    return [index for index, name in names if not name or plain(name).endswith(_NAME_ENDINGS)]


def _coordinates(rows: TextRows) -> list[int]:
    every, first = list(range(rows.width)), rows.values(rows.cells(0))
    axes = [index for index, name in enumerate(rows.names or []) if is_axis(name)]
    if len(axes) > 1:
        for column in {*every[1:]} - {*axes, *_called_names(rows)}:
            if np.isfinite(rows.values(rows.split.column(column))).all():
                raise _ask(rows, f"{rows.title(column)} may or may not be a coordinate", axes)
        return axes
    if rows.width > 1 and (0 in _called_names(rows) or not np.isfinite(first).any()):
        return every[1:]
    if rows.width <= 2 or (first % 1).any() or len(np.unique(first)) < len(first):
        return every
    # Whole numbers may be names or coordinates. They are names if they count the nodes.
    if np.ptp(first) < 2 * len(first):
        return every[1:]
    raise _ask(rows, "column 1 could be the nodes' names or a coordinate", every[1:4])


def _ask(rows: TextRows, doubt: str, likely: list[int]) -> InputError:
    return InputError(
        f"In {rows.path}, {doubt}. List the coordinates' columns, as in network.coordinates = "
        f"{[column + 1 for column in likely]}."
    )
