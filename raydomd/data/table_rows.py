"""From a table to rows: which columns are the label, the site and the features."""

import warnings
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
import scipy.sparse

from raydomd.base.arrays import Array
from raydomd.base.errors import InputError, brief, listed
from raydomd.data.cells import FIX_GAP, Cells
from raydomd.data.features import Features, declared_categories, rows_with_gaps
from raydomd.data.labels import labels_of, relabelled
from raydomd.data.rows import Columns, Rows, SharedReading
from raydomd.data.settings import DataSettings
from raydomd.formats.names import USUAL_LABELS, simplify, warn_of_twins
from raydomd.formats.tables import Table, is_list, is_numeric


def table_rows(table: Table, settings: DataSettings, agreed: SharedReading) -> Rows:
    label = [label_column(table, settings)] if table.labels is None else []
    site = [] if settings.site is None else [table.find(settings.site, "data.site")]
    chosen = _feature_columns(table, settings, [*label, *site])
    if not label and settings.labels_path and settings.columns is None:
        _refuse_a_second_label(table, chosen)
    if agreed.columns:
        chosen = _in_agreed_order(table, chosen, agreed)
    height, cells = table.height, Cells(table, settings)
    one_hot = _one_hot_places(cells, chosen, agreed)
    amounts = np.delete(chosen, one_hot)
    cells.find_decimal([*amounts[~table.numeric[amounts]].tolist(), *label])
    cells.table = table = _without_gaps(cells, chosen, [*label, *site])

    if agreed.columns and agreed.keeps_categories:
        categories = agreed.columns.categories
    else:
        categories = {place: cells.categories(int(chosen[place])) for place in one_hot}
    features = Features(cells, chosen, categories).matrix()
    if agreed.width and features.shape[1] != agreed.width:
        raise _unlike(table, agreed, f"it has {features.shape[1]:,} against {agreed.width:,}")
    labels = labels_of(cells, label[0], agreed.text_labels) if label else np.asarray(table.labels)
    reading = replace(table.reading, source=str(table.path), dropped=height - table.height)
    if label:
        is_amount = reading.declares_amounts and is_numeric(table.columns[label[0]].type)
        reading = replace(reading, label=table.title(label[0]), declares_amounts=is_amount)
    if settings.missing == "fill":
        stored = features.data if scipy.sparse.issparse(features) else features
        named = sum(cells.gaps(int(chosen[place])).sum() for place in categories)
        reading = replace(reading, filled=int(np.isnan(stored).sum() + named))
    names = table.names and [simplify(table.names[column]) for column in chosen]
    is_all = len(chosen) == len(table.columns) and bool((np.diff(chosen) == 1).all())
    columns = Columns(names, None if label or is_all else chosen, len(table.columns), categories)
    sites = _sites(cells, site[0]) if site else None
    labels, renamed = relabelled(labels, settings.relabel)
    return Rows(features, labels, sites, columns, replace(reading, renamed=renamed))


def usual_label(table: Table) -> int | None:
    usual = _named_like_labels(table)
    if len(usual) != 1 or _is_axis(table, usual[0]):
        return table.usual_label
    is_mere_y = table.usual_label is not None and simplify((table.names or [])[usual[0]]) == "y"
    return table.usual_label if is_mere_y else usual[0]


def _named_like_labels(table: Table) -> list[int]:
    return [i for i, name in enumerate(table.names or []) if simplify(name) in USUAL_LABELS]


def _is_axis(table: Table, column: int) -> bool:
    """A y that follows an x, and is not the last column, is more likely a coordinate."""
    names = [simplify(name) for name in (table.names or [])[max(column - 1, 0) : column + 2]]
    return len(names) == 3 and names[:2] == ["x", "y"]


def label_column(table: Table, settings: DataSettings) -> int:
    if settings.label is not None:
        return table.find(settings.label, "data.label")
    if (usual := usual_label(table)) is not None:
        return usual
    found = _named_like_labels(table)
    if len(found) == 1:
        warnings.warn(
            f"In {table.path}, {table.title(found[0])} is taken for the label by its name, but it "
            "may be a coordinate. Set data.label to say which column the label is.",
            stacklevel=1,
        )
        return found[0]
    choices = f"one of {listed(table.names[-12:], 12)}, or " if table.names else ""
    raise InputError(
        f"Which column of {table.path} is the label? Set data.label to {choices}a position: "
        "1 is the first column and -1 the last. A file of labels goes in data.labels_path."
    )


def _feature_columns(table: Table, settings: DataSettings, taken: list[int]) -> Array:
    dropped = taken + [table.find(column, "data.drop") for column in settings.drop]
    if settings.columns is not None:
        chosen = np.array([table.find(each, "data.columns") for each in settings.columns], int)
    else:
        chosen = np.arange(len(table.columns))
        if table.names and not table.names[0] and 0 not in dropped:
            warnings.warn(
                f"The first column of {table.path} has no name, so it is taken for row numbers "
                "and left out. List it in data.columns to keep it.",
                stacklevel=1,
            )
            dropped.append(0)
    chosen = chosen[~np.isin(chosen, dropped)]
    if not len(chosen):
        raise InputError(
            f"{table.path} has no feature column beside the label. One series has no features: to "
            "forecast it, add its earlier values as columns. Otherwise check "
            f"{'data.delimiter' if len(table.columns) == 1 else 'data.columns and data.drop'}."
        )
    return chosen


def _refuse_a_second_label(table: Table, chosen: Array) -> None:
    for column in chosen if table.names else ():
        if simplify((table.names or [])[column]) in USUAL_LABELS[:-1]:
            raise InputError(
                f"{table.path} has {table.title(column)}, though data.labels_path gives the "
                "labels. Leave it out with data.drop, or list it as a feature in data.columns."
            )


def _in_agreed_order(table: Table, chosen: Array, agreed: SharedReading) -> Array:
    assert agreed.columns
    wanted = agreed.columns.names
    own = table.names and [simplify(table.names[column]) for column in chosen]
    if not (wanted and own) or wanted == own:
        if max(agreed.columns.categories, default=0) >= len(chosen):
            raise _unlike(table, agreed, f"it has only {len(chosen):,} columns")
        return chosen
    places = dict(zip(own, chosen, strict=True))
    if sorted(wanted) == sorted(own) and len(places) == len(own):
        return np.array([places[name] for name in wanted])
    pairs = list(zip(wanted, own, strict=False))
    is_renamed = len(own) == len(wanted) and all(a == b or b not in wanted for a, b in pairs)
    if is_renamed and agreed.pairs_by_position:
        first, second = next(pair for pair in pairs if pair[0] != pair[1])
        warnings.warn(
            f"{table.path} has '{brief(second)}' where {agreed.first} has '{brief(first)}'. Their "
            "columns are paired by position.",
            stacklevel=1,
        )
        return chosen
    lacks, adds = (
        listed(sorted({*one} - {*two}), 5) or "none" for one, two in ((wanted, own), (own, wanted))
    )
    raise _unlike(table, agreed, f"it lacks [{lacks}] and adds [{adds}]")


def _unlike(table: Table, agreed: SharedReading, how: str) -> InputError:
    return InputError(
        f"{table.path} does not have the features of {agreed.first}: {how}. Give both the same "
        "columns."
    )


def _one_hot_places(cells: Cells, chosen: Array, agreed: SharedReading) -> list[int]:
    if agreed.columns:
        return list(agreed.columns.categories)
    named = [cells.table.find(each, "data.categories") for each in cells.settings.categories]
    if unused := [each for each in named if each not in chosen]:
        raise InputError(
            f"data.categories names {cells.table.title(unused[0])} of {cells.table.path}, which is "
            "the label, the site or left out. List only features there."
        )
    return list(
        map(int, np.flatnonzero(np.isin(chosen, named + declared_categories(cells, chosen))))
    )


def _without_gaps(cells: Cells, features: Array, names: list[int]) -> Table:
    """A row without a label or a site cannot be filled, and so is dropped."""
    table, missing = cells.table, cells.settings.missing
    unlabelled = np.zeros(table.height, bool)
    if table.labels is not None:
        unlabelled = np.ma.getmaskarray(table.labels)
    if missing == "refuse":
        if unlabelled.any():
            place = table.place(int(unlabelled.argmax()))
            raise InputError(f"{table.path} has no label for {place}. {FIX_GAP}")
        return table
    names = [column for column in names if not is_list(table.columns[column])]
    checked = np.array([*names, *(features if missing == "drop" else ())], int)
    kept = np.flatnonzero(~(unlabelled | rows_with_gaps(cells, checked)))
    if not len(kept):
        if empty := [column for column in names if cells.gaps(column).all()]:
            raise InputError(
                f"In {table.path}, {table.title(empty[0])} is empty, so no row has a label or a "
                "site. Fill it in, or name another column in data.label or data.site. If it holds "
                "formulas, open the workbook and save it."
            )
        raise InputError(
            f"Every row of {table.path} has a gap, so none is left. Leave empty columns out with "
            + ('data.drop, or set data.missing = "fill".' if missing == "drop" else "data.drop.")
        )
    return table if len(kept) == table.height else table.only(kept)


def _sites(cells: Cells, column: int) -> Array:
    names = cells.names(column)
    # A column of floats is saved as 1.0, and must still meet the node 1.
    if pc.all(pc.match_substring_regex(names, r"^-?\d+\.0+$")).as_py():
        names = pc.replace_substring_regex(names, r"\.0+$", "")
    coded = pc.dictionary_encode(names.combine_chunks())
    distinct = coded.dictionary.to_pylist()
    warn_of_twins(distinct, f"{cells.table.path}, {cells.table.title(column)},")
    return np.asarray(np.array(distinct)[coded.indices.to_numpy()])
