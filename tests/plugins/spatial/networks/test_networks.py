import networkx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from riskdeck import InputError, read_table
from riskdeck_spatial import Edges, Firms, InputOutput, LinkNetwork, NearestNeighbours, Payments
from riskdeck_spatial.networks.graphs import firm_ids, scale_free_graph
from riskdeck_spatial.networks.summary import power_law
from spatial_cases import borrowers, defaults, dense, sector_firms, standardised

FIRMS = pd.DataFrame({"id": list("abcd"), "x1": [1.0, 2, 3, 5], "default": [0, 1, 0, 1]})


def links(*rows, columns=("source", "target", "weight")):
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


def test_each_irregular_link_has_its_treatment_and_its_count():
    edges = links(
        ("a", "b", 1),
        ("a", "b", 2),
        ("a", "c", 1),
        ("a", "a", 9),
        ("b", "z", 5),
        ("b", "a", 1),
        ("c", "d", 0),
    )
    data = defaults(FIRMS, edges)
    assert dense(data.weights).tolist() == [[0, 0.75, 0.25, 0], [1, 0, 0, 0], [0] * 4, [0] * 4]
    notes = " ".join(data.notes)
    for count in (
        "Self-links, left out: 1.",
        "Repeated links, added up: 1.",
        "weight 0, left out: 1.",
        "such as 'z': 1. Their links: 1.",
        "a firm of the table: 2.",
    ):
        assert count in notes


def test_unweighted_repeats_count_once_and_links_can_run_both_ways():
    edges = links(("a", "b"), ("a", "b"), ("a", "c"))
    assert dense(defaults(FIRMS, edges).weights)[:2].tolist() == [[0, 0.5, 0.5, 0], [0] * 4]
    assert dense(defaults(FIRMS, Edges(symmetric=True), links=edges).weights)[1].tolist() == [1, 0, 0, 0]


def test_ids_stay_text_and_join_by_value(tmp_path):
    (tmp_path / "f.csv").write_text("id,x1,default\n123,1,0\n00123,2,1\n9,3,0\n")
    (tmp_path / "e.csv").write_text("source,target\n9,00123\n")
    data = Firms(path=tmp_path / "f.csv", network=Edges(path=tmp_path / "e.csv")).load()
    assert list(data.ids) == ["00123", "123", "9"]
    assert data.weights.lag(data.covariates[:, 0]).tolist() == [0, 0, 2]


@pytest.mark.parametrize(
    ("frame", "edges", "message"),
    [
        (FIRMS, links(("x", "y")), "no link joins two of its firms"),
        (FIRMS, links(("a", "b", -1)), "column 'weight'.*is negative"),
        (FIRMS.drop(columns="id"), links(("0", "1")), "never by position"),
        (FIRMS, Edges(), "needs a file"),
        (FIRMS, np.eye(4), "from_adjacency"),
        (FIRMS, NearestNeighbours(k=4, coordinates=["x1"]), "less than the 4 firms"),
    ],
)
def test_a_network_that_cannot_be_joined_is_refused(frame, edges, message):
    with pytest.raises(InputError, match=message):
        defaults(frame, edges)


def test_networkx_graphs_keep_direction_and_weight():
    directed = networkx.DiGraph([("a", "b", {"weight": 3}), ("a", "c", {"weight": 1})])
    assert dense(defaults(FIRMS, directed).weights)[:2].tolist() == [[0, 0.75, 0.25, 0], [0] * 4]
    assert dense(defaults(FIRMS, directed.to_undirected()).weights)[1].tolist() == [1, 0, 0, 0]


PAYMENTS = links(
    ("a", "b", 60, "2020-01-10"),
    ("a", "b", 30, "2020-03-20"),
    ("c", "b", 10, "2020-02-02"),
    ("c", "b", 500, "2020-05-05"),
    ("b", "d", 7, "2020-06-17"),
    columns=("payer", "payee", "amount", "date"),
)
PANEL = pd.concat([FIRMS.assign(period=quarter) for quarter in ("2020Q1", "2020Q2", "2020Q3")])


def test_a_suppliers_row_holds_its_customers_shares_summed_over_periods():
    w = dense(defaults(FIRMS, Payments(), links=PAYMENTS).weights)
    np.testing.assert_allclose(w[[1, 3]], [[0.45, 0, 0.55, 0], [0, 1, 0, 0]])
    yearly = dense(defaults(FIRMS, Payments(every="year"), links=PAYMENTS).weights)
    np.testing.assert_allclose(yearly[1], [0.15, 0, 0.85, 0])


def test_the_threshold_applies_to_a_periods_total():
    data = defaults(FIRMS, Payments(threshold=70), links=PAYMENTS)
    np.testing.assert_allclose(dense(data.weights)[[1, 3]], [[0.5, 0, 0.5, 0], [0] * 4])
    assert "threshold of 70, left out: 2." in " ".join(data.notes)


def test_each_period_can_have_its_own_links_and_later_ones_keep_the_latest():
    w = dense(defaults(PANEL, Payments(per_period=True), links=PAYMENTS).weights)
    blocks = [w[4 * period + 1, 4 * period : 4 * period + 4] for period in range(3)]
    np.testing.assert_allclose(blocks, [[0.9, 0, 0.1, 0], [0, 0, 1, 0], [0, 0, 1, 0]])


def test_a_quarter_is_not_known_before_it_ends():
    months = pd.concat([FIRMS.assign(period=f"2020-0{month}") for month in range(1, 7)])
    data = defaults(months, Payments(every="quarter"), links=PAYMENTS)
    assert [data.network_at(month).adjacency().nnz for month in range(6)] == [0, 0, 2, 2, 2, 3]


def test_nearest_neighbours_match_brute_force_on_the_plane_and_the_sphere():
    rng = np.random.default_rng(0)
    frame = borrowers(50)[0].assign(long=rng.uniform(-180, 180, 50), lat=rng.uniform(40, 85, 50))
    east, north = np.radians(frame[["long", "lat"]].to_numpy().T)
    haversine = np.sin((north - north[:, None]) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east - east[:, None]) / 2) ** 2
    for distance, apart in ("auto", haversine), ("euclidean", cdist(*[frame[["long", "lat"]]] * 2)):
        data = defaults(frame, NearestNeighbours(k=4, distance=distance))
        ranks = apart.argsort(axis=1).argsort(axis=1)
        np.testing.assert_allclose(dense(data.weights), ((ranks >= 1) & (ranks <= 4)) / 4)
        assert data.names == ("a", "b")


def test_firms_at_one_address_are_never_their_own_neighbour():
    w = dense(defaults(borrowers(12)[0].assign(x=0.0, y=0.0), NearestNeighbours(k=3)).weights)
    assert not w.diagonal().any() and ((w > 0).sum(axis=1) == 3).all()


def test_input_output_weights_follow_the_papers_product():
    frame, flows, raw = sector_firms()
    np.testing.assert_allclose(
        dense(defaults(frame, InputOutput(), links=flows).weights), standardised(raw), atol=1e-13
    )


def test_an_unknown_sector_code_is_named():
    frame, flows, _ = sector_firms()
    frame.loc[7, "sector"] = "Z99"
    with pytest.raises(InputError, match=r"column 'sector', row 7: 'Z99' is an unknown sector code"):
        defaults(frame, InputOutput(), links=flows)


def test_each_kind_of_file_is_suggested_as_its_own_kind():
    tables = {Edges: links(("a", "b", 1)), Payments: PAYMENTS, InputOutput: sector_firms()[1], Firms: FIRMS}
    for owner, frame in tables.items():
        assert [source for source in tables if source.suggest(read_table(frame))] == [owner]


def assert_centralities(network, raw):
    graph, table = networkx.from_numpy_array(raw, create_using=networkx.DiGraph), network.centrality()
    hubs, authorities = networkx.hits(graph, max_iter=100_000, tol=1e-12)
    eigenvector = networkx.eigenvector_centrality_numpy(networkx.from_numpy_array(raw + raw.T), "weight")
    for name, expected in {"hub": hubs, "authority": authorities, "eigenvector": eigenvector}.items():
        values = np.array([expected[node] for node in range(len(raw))])
        np.testing.assert_allclose(table[name], values / values.max(), atol=1e-7)
    assert table["in_degree"].tolist() == [degree for _, degree in graph.in_degree]
    assert network.summary()["links"] == graph.number_of_edges()


def test_centralities_match_networkx():
    _, edges, _ = borrowers(80)
    network = LinkNetwork.from_links(edges["source"], edges["target"], edges["weight"])
    assert_centralities(network, network.adjacency().toarray())
    frame, flows, raw = sector_firms()
    assert_centralities(defaults(frame, InputOutput(), links=flows).network, raw)


def test_components_count_isolated_nodes():
    summary = LinkNetwork.from_links(list("abd"), list("bce"), ids=["f"]).summary()
    assert (summary["components"], summary["largest_component"], summary["isolated_nodes"]) == (3, 3, 1)


def test_the_power_law_exponent_is_recovered():
    assert power_law(np.random.default_rng(0).zipf(2.5, 20_000)).exponent == pytest.approx(2.5, abs=0.05)
    graph = LinkNetwork.from_adjacency(scale_free_graph(20_000, 2, 0), firm_ids(20_000)).summary()
    assert graph["components"] == 1 and graph["power_law_exponent"] == pytest.approx(3, abs=0.3)


def test_the_ego_plot_draws_the_firms_within_its_radius():
    network = LinkNetwork.from_links(["$a$", "b", "c"], ["b", "c", "d"])
    axes = network.ego_plot("$a$", radius=2, marked=["c"]).axes[0]
    assert [len(points.get_offsets()) for points in axes.collections] == [2, 1]
    assert axes.texts[0].get_text() == r"\$a\$"
