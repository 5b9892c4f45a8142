"""Graph files, the further weights and schedules, and `raydomd graph`."""

import networkx as nx
import numpy as np
import pytest
import scipy.io
from helpers import TARGET, assert_close_metrics, changed, cli, column, real_data, workload_of
from test_networks import assert_mixes, weights_of

from raydomd import InputError
from raydomd.checks.trial import trial
from raydomd.network.build import build_schedule, load_network
from raydomd.network.settings import NetworkSettings

GRAPH = nx.lollipop_graph(4, 2)
LINKS = nx.to_numpy_array(GRAPH) > 0


def loaded(path, content=None, **settings):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_network(NetworkSettings(path=path, **settings))


def links(weights):
    return (weights.toarray() > 0) & ~np.eye(weights.shape[0], dtype=bool)


WRITERS = {
    "g.graphml": nx.write_graphml,
    "g.gml": nx.write_gml,
    "g.gml.gz": nx.write_gml,
    "g.edges": nx.write_edgelist,
    "g.mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "table.csv": lambda graph, path: np.savetxt(path, LINKS, "%d", ","),
    "table.txt": lambda graph, path: np.savetxt(path, LINKS),
    "list.csv": lambda graph, path: path.write_text(
        "Links\r\nSource;Target;Weight\r\n" + "".join(f"{u};{v};0,5\r\n" for u, v in graph.edges),
        "utf-16",
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_graph(tmp_path, name):
    WRITERS[name](GRAPH, tmp_path / name)
    assert (links(loaded(tmp_path / name).matrices[0]) == LINKS).all()


def test_gml_with_repeated_labels_parallel_edges_and_loops(tmp_path):
    nodes = "".join(f'node [ id {i} label "Zürich" ]' for i in range(3))
    edges = "".join(f"edge [ source {u} target {v} ]" for u, v in ["01", "01", "12", "22"])
    assert links(loaded(tmp_path / "g.gml", f"graph [ {nodes} {edges} ]").matrices[0]).sum() == 4


def test_an_adjacency_table_with_names_may_hold_the_weights(tmp_path):
    given = loaded(tmp_path / "w.csv", ",a,b\na,0.75,0.25\nb,0.25,0.75\n")
    assert (given.nodes, given.matrices[0][0, 1]) == (["a", "b"], 0.25)
    with pytest.raises(InputError, match="not doubly stochastic"):
        loaded(tmp_path / "w.csv", ",a,b\na,0,2.5\nb,2.5,0\n")
    assert loaded(tmp_path / "w.csv", weights="metropolis").matrices[0][0, 1] == 0.5


def test_positions(tmp_path):
    content = "id x y\n7 0 0\n8 3 4\n9 6 8\n"
    given = loaded(tmp_path / "p.txt", content, radius=5.0)
    assert (given.nodes, links(given.matrices[0]).sum()) == (["7", "8", "9"], 4)
    with pytest.raises(InputError, match=r"Set network\.radius"):
        loaded(tmp_path / "p.txt")


def test_a_timed_edge_list_changes_the_topology(tmp_path):
    content = "time,from,to\n2024-01-01,a,b\n2024-01-02,b,c\n2024-01-04,a,c\n"
    with pytest.raises(InputError, match='connectivity = "joint"'):
        loaded(tmp_path / "t.csv", content)
    for window, counts in ((None, [2, 2, 2]), (86_400.0, [2, 2, 0, 2]), (172_800.0, [4, 2])):
        given = loaded(tmp_path / "t.csv", connectivity="joint", window=window)
        assert [links(matrix).sum() for matrix in given.matrices] == counts

    experiment = changed(TARGET, network={"path": str(tmp_path / "t.csv"), "connectivity": "joint"})
    with pytest.raises(InputError, match="Set consensus_steps to a number"):
        workload_of(experiment)
    tracking = [{"name": "gradient-tracking", "step": 0.05}]
    metrics = trial(
        workload_of(changed(experiment, rounds=400, data__moves=5, algorithms=tracking))
    ).metrics
    assert column(metrics, "loss")[-1] - column(metrics, "optimal_loss")[-1] < 1e-12


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.txt", "1 2\n2 3\n4 5\n", "2 components, of 3, 2 nodes.*largest_component"),
        ("g.txt", "1 2 5\n2 3 5\n3 4 5\n4 5 5\n", r"Set network\.format"),
        ("g.txt", "1 2\n2\n3 4\n", "line 2, column 2 is empty"),
        ("g.txt", "# nothing\n", "is empty"),
        ("g.gml", "graph [ node [", "cannot be read as gml"),
        ("g.graphml", "<graphml", "cannot be read as graphml"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n9 9 1000000000000\n", "claims"),
    ],
)
def test_bad_files(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / name, content)


def test_keeping_the_largest_component(tmp_path):
    assert loaded(tmp_path / "g", "4 5\n1 2\n2 3\n", largest_component=True).nodes == [
        "1",
        "2",
        "3",
    ]


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 30, 450])
@pytest.mark.parametrize("family", ["star", "grid", "ring", "scale-free"])
@pytest.mark.parametrize("rule", ["lazy-metropolis", "max-degree", "best-constant", "sinkhorn"])
def test_every_rule_gives_doubly_stochastic_weights(rule, family, n):
    assert_mixes(weights_of(family, n, weights=rule))


def test_the_rules_closed_forms():
    assert weights_of("star", 6, weights="lazy-metropolis")[0, 1] == pytest.approx(1 / 12)
    assert weights_of("path", 6, weights="max-degree")[0, 1] == pytest.approx(1 / 3)
    # A hypercube's Laplacian has the eigenvalues 0, 2, ..., 2d.
    assert weights_of("hypercube", 512, weights="best-constant")[0, 1] == pytest.approx(
        2 / 20, 1e-5
    )


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("torus", nx.grid_2d_graph(3, 4, periodic=True)),
        ("grid", nx.grid_2d_graph(3, 4)),
        ("hypercube", nx.hypercube_graph(4)),
        ("path", nx.path_graph(7)),
        ("exponential", nx.circulant_graph(11, [1, 2, 4, 8])),
    ],
)
def test_families_match_networkx(family, peer):
    assert nx.is_isomorphic(nx.from_numpy_array(links(weights_of(family, len(peer)))), peer)


@pytest.mark.parametrize("kind", ["random", "fresh", "moving"])
def test_schedules_change_replay_and_ignore_placement(kind):
    network = {"learners": 30, "schedule": kind, "pool": 3}
    schedule, again = (build_schedule(NetworkSettings(**network), None, 0) for _ in range(2))
    graphs = [links(schedule.at(t).weights) for t in range(1, 13)]
    assert len({graph.tobytes() for graph in graphs}) == (3 if kind == "random" else 12)
    assert (links(again.at(12).weights) == graphs[-1]).all()
    assert ((graphs[0] & graphs[1]).sum() > 0.8 * graphs[0].sum()) == (
        kind == "moving"
    ) or kind == "random"
    workload = workload_of(changed(TARGET, network=network, rounds=10))
    assert_close_metrics(trial(workload, 4, "routed", pause=6).metrics, trial(workload).metrics)


def test_the_graph_command(tmp_path):
    shown = cli("graph", "ring", "--learners", 1500, "--draw", tmp_path / "ring.png").stdout
    assert all(figure in shown for figure in ("1,500 nodes", "0.999994", "1,574,778"))
    assert (tmp_path / "ring.png").read_bytes().startswith(b"\x89PNG")
    assert "Did you mean 'ring'" in cli("graph", "rign").stderr


@pytest.mark.parametrize(
    ("name", "settings", "nodes"),
    [
        ("Abilene.graphml", {}, 11),
        ("Geant2012.gml", {}, 40),
        ("Cogentco.gml", {}, 197),
        ("Interoute.graphml", {}, 110),
        ("Ntt.graphml", {"largest_component": True}, 32),
        ("karate.mtx", {}, 34),
        ("wiki-Vote.txt", {"largest_component": True}, 7066),
        ("intel_lab_mote_locs.txt", {"radius": 8.0}, 54),
        ("power.gml", {}, 4941),
    ],
)
def test_published_graphs(name, settings, nodes):
    given = loaded(real_data(f"graphs/{name}"), **settings)
    topology = build_schedule(NetworkSettings(), given, 0).pool[0]
    assert topology.learners == nodes
    assert name != "power.gml" or topology.sigma2 == pytest.approx(0.99988076262, abs=1e-11)
