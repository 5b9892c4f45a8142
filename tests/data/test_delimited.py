"""The one reading of delimited text, against Python's csv module and as both data and links."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raydomd.base.errors import InputError
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings
from raydomd.formats.delimited import pieces
from raydomd.formats.split_text import SplitText
from raydomd.network.build import load_network
from raydomd.network.settings import NetworkSettings

CELLS = st.one_of(st.text(marks, max_size=5) for marks in ("ab1é", "a,;| ", 'a,;|"\n ')).map(
    lambda inner: f"x{inner}y"
)


@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=12),
    st.sampled_from(",;\t|"),
    st.integers(1, 60),
)
def test_pieces_of_any_size_give_back_the_rows_that_were_written(rows, delimiter, size):
    text, lines = io.StringIO(), []
    for row in rows:
        lines.append(text.getvalue().count("\n") + 1)
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerow(row)
    split = SplitText.joined(pieces(text.getvalue(), delimiter, Path("a"), size=size))
    assert [split.row(index) for index in range(len(split))] == rows
    assert split.lines.tolist() == lines


@pytest.mark.parametrize("size", [1, 10, 1000])
def test_an_open_quote_is_found_in_whichever_piece(size):
    text = "1,2\n" * 20 + '3,"4\n' + "5,6\n" * 20
    with pytest.raises(InputError, match="line 21, opens a quote"):
        list(pieces(text, ",", Path("a"), size=size))


@pytest.mark.parametrize("above", ["", "My links, as of May\n", "# a note; with, marks\n"])
@pytest.mark.parametrize(
    ("first", "second"), [(m, m) for m in (",", ", ", ";", "\t", "|", " ", "  ")] + [(" ", "\t")]
)
def test_a_file_is_split_alike_as_data_and_as_links(tmp_path, above, first, second):
    rows = [("source", "target", "label"), *((i, i + 1, f'"a, {i % 2}"') for i in range(12))]
    path = tmp_path / "rows.txt"
    path.write_text(above + "".join(f"{a}{first}{b}{second}{c}\n" for a, b, c in rows))
    found, _ = load_rows(DataSettings(path=path, label=3))
    assert found.features.tolist() == [[i, i + 1] for i in range(12)]
    assert found.labels.tolist() == ["a, 0", "a, 1"] * 6
    assert load_network(NetworkSettings(path=path)).nodes == [*map(str, range(13))]


def test_a_declared_delimiter_holds_for_links(tmp_path):
    (path := tmp_path / "links.csv").write_text("sep=:\nsource:target\na,1:b,1\nb,1:c,1\n")
    assert load_network(NetworkSettings(path=path)).nodes == ["a,1", "b,1", "c,1"]


def test_a_table_of_many_pieces_keeps_its_rows_and_lines(tmp_path):
    values = np.random.default_rng(0).normal(size=(30_000, 3))
    np.savetxt(path := tmp_path / "a.csv", values, delimiter=",", header="a,b,y", comments="")
    rows, _ = load_rows(DataSettings(path=path))
    np.testing.assert_array_equal(np.column_stack([rows.features, rows.labels]), values)
    path.write_text(path.read_text() + "\n1,oops,2\n")
    with pytest.raises(InputError, match="line 30003, column 2"):
        load_rows(DataSettings(path=path))


def test_arff_is_an_edge_list_too(tmp_path):
    header = "@relation r\n@attribute source numeric\n@attribute target numeric\n@data\n"
    (path := tmp_path / "links.arff").write_text(header + "1,2\n2,10\n")
    network = load_network(NetworkSettings(path=path))
    assert network.nodes == ["1", "2", "10"]
    assert (network.matrices[0].toarray() > 0).tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
