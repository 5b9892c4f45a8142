"""Whatever the table, `init` either refuses it or writes an experiment that runs."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import raydomd
from raydomd import InputError
from raydomd.cli.init import write_experiment

WORDS = ["up", "New York", 'a "b"', "\x1b[1m", "\x7f", "a\\b", "é\u2028", "x:y", "#", "-", "NA", ""]
COLUMNS = {
    "amounts": lambda random, rows: random.normal(size=rows).round(2),
    "counts": lambda random, rows: random.integers(0, 3, rows),
    "constant": lambda random, rows: [0] * rows,
    "ids": lambda random, rows: range(1, rows + 1),
    "money": lambda random, rows: [f"${each:,}" for each in random.integers(9000, size=rows)],
    "dates": lambda random, rows: [f"{1 + row % 28} Mar 2023" for row in range(rows)],
    "words": lambda random, rows: random.choice(random.choice(WORDS, 3), rows),
    "gaps": lambda random, rows: random.choice(["1.5", "2", "7", "", "-"], rows),
    "empty": lambda random, rows: [""] * rows,
}
NAMES = st.sampled_from(["a", "b", "Id", "date", "label", "y", "2020", *WORDS[1:]])


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25)
@example([("town", "words"), ("load", "amounts"), ("label", "counts")], 30, "units", ",", 1)
@example([("a", "amounts"), ("\x1b", "words")], 30, "header", ",", 0)
@example([("a", "amounts"), ("label", "constant")], 30, "header", ",", 0)
@given(
    st.lists(st.tuples(NAMES, st.sampled_from([*COLUMNS])), min_size=2, max_size=5),
    st.sampled_from([30, 12, 3, 2, 1]),
    st.sampled_from(["header", "bare", "units", "title", "total"]),
    st.sampled_from(",;\t"),
    st.integers(0, 99),
)
def test_a_run_accepts_what_init_wrote(columns, height, layout, delimiter, seed):
    random, names = np.random.default_rng(seed), [name for name, _ in columns]
    rows = [*zip(*(COLUMNS[kind](random, height) for _, kind in columns), strict=True)]
    units = ["kW" if kind == "amounts" else "" for _, kind in columns]
    above = {"bare": [], "units": [names, units], "title": [["Survey"], names]}.get(layout, [names])
    below = [["Total", *[9] * (len(names) - 1)]] * (layout == "total")
    with tempfile.TemporaryDirectory() as folder:
        data, out = Path(folder, "a.csv"), Path(folder, "e.toml")
        with data.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([*above, *rows, *below])
        try:
            write_experiment(data, out, {})
        except InputError:
            assert not out.exists()
            return
        run = raydomd.run(out, overrides={"rounds": 2, "runtime.actors": 0}, quiet=True)
        assert run.status == "done"
