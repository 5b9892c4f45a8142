"""Graph files that could be misread are read rightly or refused."""

import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, TARGET, capped, changed, cli, workload_of
from test_network_files import links, loaded

from raydomd import InputError

GRAPHS = INPUTS / "graphs"
SEEDS = 40


def sizes(given):
    return given.matrices[0].shape[0], [links(each).sum() // 2 for each in given.matrices]


def named_links(given, which=0):
    nodes = given.nodes or [*map(str, range(given.matrices[0].shape[0]))]
    return {frozenset((nodes[i], nodes[j])) for i, j in np.argwhere(links(given.matrices[which]))}


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("contacts.dat", {"window": 100.0, "time": 1}, (4, [4, 4])),
        ("contacts.dat", {"time": 1, "source": 2, "target": 3}, (4, [4, 4])),
        ("out.konect", {"window": 100.0}, (4, [4, 4])),
        ("counts.txt", {"header": True}, (5, [6])),
        ("counts.txt", {"header": False}, (6, [7])),
        ("pandas.csv", {}, (5, [4])),
        ("pandas.csv", {"header": True}, (4, [3])),
        ("indexed.csv", {"format": "edges"}, (6, [6])),
        ("gephi.csv", {}, (6, [6])),
        ("positions.csv", {"radius": 1.1}, (4, [3])),
        ("adjacency.npy", {"weights": "metropolis"}, (4, [4])),
        ("nan.gml", {}, (2, [1])),
        ("empty-default.graphml", {}, (2, [1])),
        ("nested.graphml", {}, (4, [5])),
        *((f"path.{ending}", {}, (3, [2])) for ending in ("net", "gexf", "json")),
    ],
)
def test_files_as_people_publish_them(name, keys, expected):
    assert sizes(loaded(GRAPHS / name, **keys)) == expected


RING = "1 2{0}\n2 3{0}\n3 4{0}\n4 1{0}\n"


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (
            (GRAPHS / "contacts.dat").read_text(),
            {"window": 100.0},
            "source = 2, target = 3 and time = 1",
        ),
        ((GRAPHS / "contacts.dat").read_text(), {"format": "edges"}, r"network\.source"),
        ((GRAPHS / "counts.txt").read_text(), {}, r"line 1.*network\.header"),
        (RING.format(" 3 100") + RING.format(" 5 200"), {"window": 100.0}, r"network\.time"),
        ("0 1\n1 2 3\n2 3\n", {}, '"adjacency-list"'),
        ("1 2 5\n2 3 5\n3 1 5\n", {}, r"network\.format"),
        ("ann #tag\n#tag bob\nbob ann\n", {}, r"line 2.*network\.comments"),
        ("17 0 0\n3 1 0\n250 2 0\n", {"radius": 1.5}, r"network\.coordinates"),
        ("from,to\na,b\nfrom,to\nb,c\n", {}, "line 3, repeats the header"),
        ("u v\nv w\nw u\n", {}, r"network\.header"),
        ("caller,callee\nann,bob\nbob,eve\n", {}, r"network\.header"),
        ("10 4\n" + RING.format(""), {}, r"network\.header"),
        ("0 0 1\n0 1 2\n1 1 2\n1 0 2\n2 0 1\n", {"format": "timed-edges"}, "time = 1"),
        ("id,x,y,people\na,0,0,900\nb,1,0,5\n", {"radius": 1.5}, r"coordinates = \[2, 3\]"),
        ("digraph g { a -> b }", {}, "a DOT graph"),
        ("c a graph\np edge 2 1\ne 1 2\n", {}, "DIMACS"),
        (
            "<graphml><graph><node id='a'/></graph><graph><node id='b'/></graph></graphml>",
            {},
            "2 graphs",
        ),
        ("<graphml><graph><node id='a'/><hyperedge/></graph></graphml>", {}, "hyperedge"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", {}, "'1', which is no node"),
        ('{"elements": {"nodes": []}}', {}, "node-link"),
        ("3 5\n2\n1 3\n2\n", {"format": "metis"}, "counts 5 links"),
        ("".join(f"1 2 {t}\n" for t in range(10_001)), {"time": 3}, "limit is 10,000"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_what_is_asked_or_refused(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "g", content, **keys)


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("source,target\nsource,a\na,target\n", {}, (3, [2])),
        ("source target\n" + RING.format(" 7"), {}, (4, [4])),
        ("source,target\nhub,Room # 1\nhub,Room # 2\n", {}, (3, [2])),
        ("s,t,w\n0,1,1\n1,2,1\n2,3,2\n3,0,5\n", {}, (4, [4])),
        ("4\n" + RING.format(""), {}, (4, [4])),
        ("0 1 1\n0 2 2\n0 3 3\n0 4 4\n", {"format": "edges"}, (5, [4])),
        ("ann #tag\n#tag bob\nbob ann\n", {"comments": False}, (3, [3])),
        ("4 4\n" + RING.format(" 0.5"), {"format": "edges"}, (4, [4])),
        (RING.format("\t100") + RING.format("\t200"), {"window": 100.0}, (4, [4, 4])),
        (
            "# t i j\n" + "".join(f"{t} {u} {u + 1}\n" for t in (1, 2) for u in (1, 2)),
            {},
            (3, [2, 2]),
        ),
        (
            "".join(f"{u} {u + 1} {10**18 + t}\n" for t in (1, 2) for u in (1, 2)),
            {"time": 3},
            (3, [2, 2]),
        ),
        ("% bip unweighted\n1 1\n1 2\n2 2\n", {}, (4, [3])),
        ("position,x,y,kind\n10,0,0,a\n20,1,0,a\n", {"radius": 1.5}, (2, [1])),
        ("17 0 0\n3 1 0\n250 2 0\n", {"radius": 1.5, "coordinates": [2, 3]}, (3, [2])),
        (
            "*Vertices 3\n*Arcs\n1 2\n*Edgeslist\n3 1 2\n*Partition p\n*Vertices 3\n1\n1\n2\n",
            {},
            (3, [3]),
        ),
        ("% weighted\n3 2 11\n7 2 9\n7 1 9 3 9\n7 2 9\n", {"format": "metis"}, (3, [2])),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            {},
            (2, [1]),
        ),
        (2 * "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]\n", {}, (2, [1, 1])),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_the_only_reading_that_fits(tmp_path, content, keys, expected):
    assert sizes(loaded(tmp_path / "g", content, **keys)) == expected


def test_names_that_are_nearly_alike_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="both 'New York' and 'new  york'"):
        loaded(tmp_path / "g.csv", "from,to\nNew York,Boston\nBoston,new  york\n")
    with pytest.warns(UserWarning, match="both '2' and '２'"):
        loaded(tmp_path / "g.csv", "from,to\n1,2\n1,２\n")


def test_what_was_understood():
    line = (
        "Network: contacts.dat, 4 nodes, 4 links each, 2 graphs; the source is column 2, the "
        "target is column 3, the time is column 1; there is no header; 0 lines skipped."
    )
    assert line in cli("graph", GRAPHS / "contacts.dat", "--set", "time=1").stdout
    network = {"path": str(GRAPHS / "contacts.dat"), "time": 1}
    assert workload_of(changed(TARGET, network=network)).understood["network"] == line
    assert "line 1 is taken for a link" in cli("graph", GRAPHS / "pandas.csv").stdout


@pytest.mark.parametrize(
    "content",
    [
        "*Vertices 900000000\n*Edges\n1 2\n",
        "%%MatrixMarket matrix coordinate pattern general\n900000000 900000000 1\n1 2\n",
    ],
)
def test_a_claim_past_the_limit_is_refused_in_little_memory(tmp_path, content):
    (tmp_path / "g").write_text(content)
    result = capped("graph", tmp_path / "g")
    assert result.returncode == 2 and "10,000,000" in result.stderr


def random_graph(seed):
    random = np.random.default_rng(seed)
    n = int(random.choice([3, 5, 12, 40]))
    graph = nx.random_labeled_tree(n, seed=seed)
    graph.add_edges_from(
        pair for pair in random.integers(n, size=(seed % 3 * n, 2)).tolist() if pair[0] != pair[1]
    )
    names = [
        range(n),
        range(1, n + 1),
        random.choice(10**6, n, replace=False),
        [f"n{i}" for i in range(n)],
        [*"uvijt", *(f"00{i}" for i in range(n))],
    ][seed % 5]
    return nx.relabel_nodes(graph, dict(enumerate(map(str, names))))


def edge_table(columns, header=True, index=False, sep=",", above="", **keys):
    def write(graph, path):
        frame = nx.to_pandas_edgelist(graph).assign(time=1_700_000_000, weight=1)
        frame["count"] = np.random.default_rng(0).integers(1, 4, len(frame))
        counts = above.format(len(graph), len(frame))
        path.write_text(counts + frame[columns.split()].to_csv(header=header, index=index, sep=sep))
        return keys

    return write


def metis(graph, path):
    number = {node: str(place) for place, node in enumerate(graph, 1)}
    nx.relabel_nodes(graph, {node: f"~{number[node]}" for node in graph}, copy=False)
    nx.relabel_nodes(graph, lambda node: node[1:], copy=False)
    lines = [" ".join(graph[str(node)]) for node in range(1, len(graph) + 1)]
    path.write_text("\n".join([f"{len(graph)} {len(graph.edges)}", *lines]))


SPELLINGS = {
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.gml": nx.write_gml,
    "g.net": nx.write_pajek,
    "g.adjlist": nx.write_adjlist,
    "g.edges": nx.write_edgelist,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "g.graph": metis,
    "matrix.csv": lambda graph, path: nx.to_pandas_adjacency(graph, dtype=int).to_csv(path),
    "named.csv": edge_table("weight target source"),
    "indexed.csv": edge_table("source target", index=True),
    "bare.csv": edge_table("source target", header=False),
    "bare-indexed.csv": edge_table("source target", header=False, index=True, format="edges"),
    "counted.txt": edge_table("source target", header=False, sep=" ", above="{} {}\n"),
    "weighted.txt": edge_table("source target count", header=False, sep="\t", format="edges"),
    "time-last.txt": edge_table("source target time", header=False, sep=" ", window=10.0),
    "time-first.txt": edge_table("time source target", header=False, sep="\t", window=10.0),
    "konect.txt": edge_table("source target count time", False, False, " ", "% sym\n", window=10.0),
}
DOUBTFUL = {"bare-indexed.csv", "counted.txt", "time-first.txt"}


@pytest.mark.parametrize("name", SPELLINGS)
def test_equal_or_refused(tmp_path, name):
    refused = 0
    for seed in range(SEEDS):
        graph = random_graph(seed)
        keys = SPELLINGS[name](graph, tmp_path / name)
        try:
            with warnings.catch_warnings(action="ignore"):
                given = loaded(tmp_path / name, **keys if isinstance(keys, dict) else {})
        except InputError as error:
            refused += 1
            assert "network." in str(error), (seed, error)
            continue
        assert (len(given.matrices), named_links(given)) == (1, {*map(frozenset, graph.edges)}), (
            seed
        )
    assert name in DOUBTFUL or refused <= SEEDS / 5


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(3, 3), nx.hypercube_graph(3)])
@pytest.mark.parametrize("keys", [{}, {"format": "edges"}])
@pytest.mark.parametrize(
    "options", [{}, {"data": False}, {"delimiter": ","}, {"delimiter": "\t"}, {"delimiter": ";"}]
)
def test_networkx_names_nodes_by_tuples(tmp_path, graph, keys, options):
    nx.write_edgelist(graph, tmp_path / "grid.edgelist", **options)
    expected = {frozenset(map(str, link)) for link in graph.edges}
    assert named_links(loaded(tmp_path / "grid.edgelist", **keys)) == expected


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        (
            "a.paj",
            "*partition kinds\n*vertices 3\n1\n1\n2\n*network tiny\n*vertices 3\n*arcs\n1 2\n2 3\n",
            "12 23",
        ),
        ("a.net", "*Vertices 5 2\n*Matrix\n1 1 0\n0 1 1\n", "13 14 24 25"),
        ("out.a", "% sym posweighted\n% 3 3 3\n1 2 0.5\n2 3 0.5\n3 1 0.7\n", "12 23 13"),
    ],
)
def test_headers_that_settle_the_reading(tmp_path, name, content, expected):
    (tmp_path / name).write_text(content)
    assert named_links(loaded(tmp_path / name)) == {*map(frozenset, expected.split())}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", "source target\n1 2\n2 3\n", 'network.format = "edges"'),
        ("a.tsp", "NAME : a\r\nTYPE : TSP\r\nDIMENSION : 2\r\nNODE_COORD_SECTION\r\n", "TSPLIB"),
        ("case9.m", "function mpc = case9\nmpc.version = '2';\n", "MATPOWER"),
        ("a.tntp", "<NUMBER OF ZONES> 24\n<END OF METADATA>\n", "TNTP"),
        ("a.col", "c a graph\n\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("a.edgelist", "Oslo Rome {}\nRome New York {}\nRome Bern {}\n", "line 2.*space"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content.encode())
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / name)


SAVERS = {
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


@pytest.mark.parametrize("ending", SAVERS)
def test_any_table_is_an_edge_list_or_positions(tmp_path, ending):
    def read(columns, **keys):
        SAVERS[ending](pd.DataFrame(columns), tmp_path / f"a.{ending}")
        return loaded(tmp_path / f"a.{ending}", **keys)

    ends = {"weight": [0.5, 1, 2, 1], "target": [2, 3, 4, 1], "source": [1.0, 2.0, 3.0, 4.0]}
    ring = [{*map(frozenset, each.split())} for each in ("12 23", "34 41")]
    assert named_links(read(ends)) == named_links(read(ends, format="edges")) == ring[0] | ring[1]
    times = pd.to_datetime(["2024-01-01"] * 2 + ["2024-01-02"] * 2)
    timed = read(ends | {"time": times}, connectivity="joint")
    assert [named_links(timed, which) for which in (0, 1)] == ring
    places = {"name": [*"abc"], "x": [0, 1.125, 2.25], "y": [0, 0, 0]}
    assert named_links(read(places, radius=1.2)) == {frozenset("ab"), frozenset("bc")}
    with pytest.raises(InputError, match="column 2 is empty"):
        read(ends | {"target": [2, None, 4, 1]})


@pytest.mark.parametrize("delimiter", " |\t;,")
def test_a_mark_within_quotes_is_no_delimiter(tmp_path, delimiter):
    names = ["Paris, TX", "Rome; GA", "Bern, KS"]
    pairs = [*zip(names, np.roll(names, 1).tolist(), strict=True)]
    (tmp_path / "a.txt").write_text("".join(f'"{a}"{delimiter}"{b}"\n' for a, b in pairs))
    assert named_links(loaded(tmp_path / "a.txt")) == {*map(frozenset, pairs)}


@pytest.mark.parametrize(
    ("write", "name", "pattern", "message"),
    [
        (nx.write_adjlist, "a.adjlist", "{} Gate", "space in its name"),
        (nx.write_edgelist, "a.edgelist", "{} Gate", "space in its name"),
        (nx.write_multiline_adjlist, "a.adjlist", "{}", "multiline adjacency list"),
    ],
)
def test_lists_of_networkx_that_would_be_misread(tmp_path, write, name, pattern, message):
    write(nx.relabel_nodes(nx.cycle_graph(6), pattern.format), tmp_path / name)
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / name, format="edges" if "edge" in name else None)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("node,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", {}),
        ("Top 3 links\nsource target\n1 2\n2 3\n", {}),
        ("# source target\n1 2\n2 3\n", {"header": True}),
        ("3\n1 2\n2 3\n", {"header": True}),
    ],
)
def test_what_stands_above_the_rows_takes_no_link_along(tmp_path, content, keys):
    assert named_links(loaded(tmp_path / "a", content, **keys)) == {*map(frozenset, ("12", "23"))}
