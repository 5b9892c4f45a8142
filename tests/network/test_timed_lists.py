"""The ends and the times of a timed edge list, however they are written."""

from datetime import datetime, timedelta

import networkx as nx
import pytest
from test_graph_spellings import named_links
from test_network_files import loaded

from raydomd import InputError

# Out of order, over the end of a month, and with a morning and an evening of one day.
HOURS = [24 * 9, 0, 12, 24 * 20, 24 * 3]
MOMENTS = [datetime(2023, 2, 25, 9, 5) + timedelta(hours=each) for each in HOURS]
LINKS = [(f"{i}", f"{i + 1}") for i in range(len(HOURS))]


def graphs(tmp_path, content, **keys):
    given = loaded(tmp_path / "g.txt", content, connectivity="joint", **keys)
    return [named_links(given, which) for which in range(len(given.matrices))]


def in_windows(hours):
    return [
        {frozenset(link) for link, own in zip(LINKS, HOURS, strict=True) if own // hours == window}
        for window in range(max(HOURS) // hours + 1)
    ]


def written(form, delimiter=";", layout="{0} {1} {2}"):
    line = layout.replace(" ", delimiter) + "\n"
    return "".join(line.format(*LINKS[i], f"{at:{form}}") for i, at in enumerate(MOMENTS))


@pytest.mark.parametrize("delimiter", "; ")
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%dT%H:%M+01:00",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M:%S CET",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%B %d %Y %H:%M",
        "%a %d %b %Y %H:%M:%S +0000",
    ],
)
def test_dates_with_a_clock(tmp_path, form, delimiter):
    assert graphs(tmp_path, written(form, delimiter), window=43_200.0) == in_windows(12)


def test_a_clock_in_a_column_of_its_own(tmp_path):
    content = "from to date time\n" + written("%Y-%m-%d %H:%M", " ")
    assert graphs(tmp_path, content, time="time", window=43_200.0) == in_windows(12)
    assert graphs(tmp_path, content, time="date", window=86_400.0) == in_windows(24)
    first = "time from to\n" + written("%Y-%m-%d %H:%M", " ", "{2} {0} {1}")
    assert graphs(tmp_path, first, window=43_200.0) == in_windows(12)


def test_positions_count_the_words_of_a_date(tmp_path):
    content = written("%Y-%m-%d %H:%M", " ", "{2} {0} {1} -10")
    assert graphs(tmp_path, content, time=1, source=3, target=4, window=43_200.0) == in_windows(12)
    assert graphs(tmp_path, content, time=1, window=43_200.0) == in_windows(12)


def test_a_node_named_like_a_month_starts_no_date(tmp_path):
    content = "Ann May 1 10\nMay Bob 1 10\nBob Eve 1 20\nEve Ann 1 20\n"
    assert [*map(len, graphs(tmp_path, content, time=4))] == [2, 2]


def test_compact_dates_count_in_days(tmp_path):
    assert graphs(tmp_path, written("%Y%m%d"), window=7.0) == in_windows(7 * 24)


def test_a_day_and_a_month_that_could_be_swapped_are_asked_about(tmp_path):
    content, one, other = (
        "from,to,date\na,b,01/02/2023\nb,c,02/01/2023\n",
        *map(frozenset, ("ab", "bc")),
    )
    with pytest.raises(InputError, match=r'network\.date_order to "day-first" or "month-first"'):
        graphs(tmp_path, content)
    assert graphs(tmp_path, content, date_order="day-first") == [{other}, {one}]
    assert graphs(tmp_path, content, date_order="month-first") == [{one}, {other}]


@pytest.mark.parametrize(
    "times",
    [
        ("13/01/2023", "01/13/2023"),
        ("2023-01-01", "2023-02-30"),
        ("2023-01-01", "7"),
        ("1 May 2023 09:00 EST", "1 May 2023 08:00 PST"),
    ],
)
def test_dates_that_fit_no_one_reading(tmp_path, times):
    with pytest.raises(InputError, match="line 3, column 3"):
        graphs(tmp_path, "from,to,date\na,b,{}\nb,c,{}\n".format(*times))


def test_a_window_that_covers_everything_is_told_with_the_unit(tmp_path):
    with pytest.warns(UserWarning, match="span 5 .*days.* covers the whole file"):
        graphs(tmp_path, "from,to,time\na,b,44995.25\nb,c,45000.25\n", window=86_400.0)


@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize(
    ("header", "row", "source", "target", "time"),
    [
        ("day,person1,person2,time", "{day},{u},{v},{t}", 2, 3, 4),
        ("time,id1,class1,id2,class2", "{t},{u},c{day},{v},c{day}", 2, 4, 1),
    ],
)
def test_other_columns_that_fit_the_ends_are_asked_about(
    tmp_path, has_header, header, row, source, target, time
):
    rows = [
        row.format(day=1 + t, t=300 * t, u=u, v=(u + 1) % 7) for t in range(4) for u in range(7)
    ]
    content = "\n".join([header] * has_header + rows)
    with pytest.raises(InputError, match=f"source = {source}, target = {target}"):
        graphs(tmp_path, content, time=time)
    ring = {frozenset(map(str, link)) for link in nx.cycle_graph(7).edges}
    assert graphs(tmp_path, content, source=source, target=target, time=time) == [ring] * 4


@pytest.mark.filterwarnings("ignore:.*passed over")
@pytest.mark.parametrize(
    ("units", "total"), [(",,s\n", ""), ("id,id,s\n", ""), ("", "Total,,70\n")]
)
@pytest.mark.parametrize("nodes", ["123", "abc"])
def test_units_and_totals_are_no_links(tmp_path, units, total, nodes):
    content = f"source,target,time\n{units}{{0}},{{1}},10\n{{1}},{{2}},60\n{total}".format(*nodes)
    assert graphs(tmp_path, content) == [{frozenset(nodes[:2])}, {frozenset(nodes[1:])}]
