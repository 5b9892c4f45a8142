"""What a spreadsheet makes of the CSV export."""

import csv
import io

import pyarrow as pa
import pytest

from raydomd.report.exports import as_csv


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "\r=a"])
def test_no_text_is_a_formula_and_numbers_stay_numbers(text):
    row = {"name": "a=b", "algorithm": text, "setting": None, text: -0.1, "seeds": -2}
    written = as_csv(pa.Table.from_pylist([row]))
    assert list(csv.reader(io.StringIO(written, newline=""))) == [
        ["name", "algorithm", "setting", f"'{text}", "seeds"],
        ["a=b", f"'{text}", "", "-0.1", "-2"],
    ]
