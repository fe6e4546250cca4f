import numpy as np
import pytest
import scipy

from car_cases import awkward_weights, dense_precision
from riskdeck_spatial.default.models.bayesian import log_determinant
from riskdeck_spatial.default.models.bayesian.field import CarGraph
from riskdeck_spatial.default.models.bayesian.log_determinant import log_determinant_table, tabulate
from riskdeck_spatial.default.models.bayesian.scenarios import lattice
from riskdeck_spatial.networks.graphs import scale_free_graph

DRAWS = 40_000


def assert_standard_normal(residuals, precision):
    white = residuals @ np.linalg.cholesky(precision)
    assert np.abs(white.mean(axis=0)).max() < 4.5 / np.sqrt(len(white))
    assert np.abs(np.cov(white.T) - np.eye(len(precision))).max() < 4.5 * np.sqrt(2 / len(white))


@pytest.mark.parametrize("weights", [awkward_weights(), lattice(16)], ids=["awkward", "lattice"])
def test_the_simulators_covariance_is_the_inverse_of_q(weights):
    alpha, tau = np.tile([0.3, 0.999], DRAWS // 2), np.tile([5.0, 0.1], DRAWS // 2)
    fields = CarGraph(weights).draw(alpha, tau, np.random.default_rng(0))
    for start in (0, 1):
        assert_standard_normal(fields[start::2], dense_precision(weights, alpha[start], tau[start]))


def test_unknown_effects_follow_the_conditional_normal():
    known = np.isin(np.arange(12), [1, 3, 5, 10])
    values, precision = np.array([2.0, -1.0, 0.5, 3.0]), dense_precision(awkward_weights(), 0.9, 2.0)
    drawn = CarGraph(awkward_weights()).draw_conditional(
        np.tile(values, (DRAWS, 1)), known, np.full(DRAWS, 0.9), np.full(DRAWS, 2.0), np.random.default_rng(0)
    )
    inner = precision[~known][:, ~known]
    assert_standard_normal(drawn + np.linalg.solve(inner, precision[~known][:, known] @ values), inner)


def test_neighbours_never_share_a_colour():
    graph = CarGraph(scale_free_graph(500, 3, 0))
    earlier, later, _ = graph.edges()
    assert (graph.colours()[earlier] != graph.colours()[later]).all()
    assert CarGraph(lattice(100)).colours().max() == 1


def test_the_exact_table_matches_dense_determinants():
    weights = scipy.sparse.block_diag([awkward_weights(), awkward_weights() * 2], format="csr")
    logits, values, _ = tabulate(CarGraph(weights))[:, ::50]
    dense = [np.linalg.slogdet(dense_precision(weights, a, 1))[1] for a in (0, *scipy.special.expit(logits))]
    assert values == pytest.approx(np.array(dense[1:]) - dense[0], abs=1e-6)


def weighted(weights):
    upper = scipy.sparse.triu(weights, format="csr")
    upper.data = np.random.default_rng(0).lognormal(0, 1.5, upper.nnz)
    return (upper + upper.T).tocsr()


@pytest.mark.parametrize(
    "weights",
    [
        lattice(900),
        scale_free_graph(900, 2, 0),
        scale_free_graph(900, 1, 0),
        weighted(scale_free_graph(900, 2, 1)),
    ],
    ids=["lattice", "scale_free", "tree", "weighted"],
)
def test_the_sparse_table_is_close_to_the_exact_one(weights):
    logits, exact, slopes = tabulate(CarGraph(weights))
    _, sparse, sparse_slopes = tabulate(CarGraph(weights), largest_exact=0)
    alpha, error = scipy.special.expit(logits), np.abs(sparse - exact)
    assert error[alpha <= 0.8].max() < 0.05
    assert (error / np.abs(exact))[(alpha > 0.01) & (alpha <= 0.9999)].max() < 0.005
    # A known field gives the logit of α about this precision, so the error moves α by a sliver of its sd.
    shift = (
        np.abs(sparse_slopes - slopes)
        / 2
        / np.sqrt(np.abs(slopes * (1 - alpha) - np.gradient(slopes, logits)) + 1)
    )
    assert shift[alpha <= 0.999].max() < 0.1


def test_a_large_lattice_matches_a_sparse_factorisation():
    graph = CarGraph(lattice(4900))
    logits, values, _ = tabulate(graph)[:, [400, 450, 520]]
    for alpha, value in zip(scipy.special.expit(logits), values, strict=True):
        matrix = scipy.sparse.diags_array(graph.degrees) - alpha * graph.weights
        pivots = scipy.sparse.linalg.splu(matrix.tocsc()).U.diagonal()
        assert value == pytest.approx(np.log(np.abs(pivots)).sum() - np.log(graph.degrees).sum(), rel=0.002)


def test_a_network_is_tabulated_once(monkeypatch):
    first = log_determinant_table(CarGraph(lattice(30)))
    assert not np.array_equal(log_determinant_table(CarGraph(weighted(lattice(30)))), first)
    monkeypatch.setattr(log_determinant, "tabulate", None)
    assert log_determinant_table(CarGraph(lattice(30))) is first
