import numpy as np
import pytest
import scipy

from riskdeck_spatial.networks import weights as module
from riskdeck_spatial.networks.sectors import SectorWeights
from riskdeck_spatial.networks.weights import SparseWeights
from riskdeck_spatial.rating.predictive import MarginalVariances, conditional, marginal_variances
from spatial_cases import random_links, sector_firms, standardised


def sparse_case(size=60):
    w = random_links(size, isolated=3)[2]
    return SparseWeights(scipy.sparse.csr_array(w)), w


def sector_case():
    frame, flows, raw = sector_firms()
    sector = frame["sector"].factorize(sort=True)[0]
    return SectorWeights(flows.to_numpy(), sector, frame["size"].to_numpy()), standardised(raw)


def inverse(w, rho):
    return np.linalg.inv(np.eye(len(w)) - rho * w)


@pytest.mark.parametrize("case", [sparse_case, sector_case])
@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.3, 0.99])
def test_every_operation_matches_the_dense_matrix(case, rho):
    weights, w = case()
    values, spread = np.random.default_rng(0).random((60, 2)), inverse(w, rho)
    variance, slope = weights.variances(rho)
    pairs = [
        (weights.lead(values), w.T @ values),
        (weights.count(values[:, 0], incoming=True), (w.T > 0) @ values[:, 0]),
        (weights.solve(rho, values), spread @ values),
        (weights.column_squares(values), (w**2).T @ values),
        (weights.row_squares(), (w**2).sum(axis=1)),
        (weights.square_diagonal(values), (w * w.T) @ values),
        (weights.inverse_diagonal(rho), spread.diagonal()),
        (variance, (spread**2).sum(axis=1)),
        (slope, 2 * (spread * (spread @ w @ spread)).sum(axis=1)),
        (marginal_variances(weights, rho, 0.4), ((spread @ inverse(w, 0.4)) ** 2).sum(axis=1)),
    ]
    for ours, expected in pairs:
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-11)


def test_woodbury_survives_a_singular_diagonal():
    sizes = np.array([9.0, 1.0])
    weights = SectorWeights(np.array([[1.0]]), np.zeros(2, dtype=int), sizes)
    expected = inverse(np.array([[0, 1], [1, 0]]), -1 / 9) @ sizes
    np.testing.assert_allclose(weights.solve(-1 / 9, sizes), expected, atol=1e-6 * sizes.max())


@pytest.mark.parametrize("rho", [-0.95, 0.4, 0.999])
@pytest.mark.parametrize("chain", [False, True])
def test_the_iterative_solver_is_as_good_as_a_factorisation(monkeypatch, rho, chain):
    monkeypatch.setattr(module, "EXACT_UP_TO", 0)
    w = np.eye(300, k=1) if chain else sparse_case(300)[1]
    values = np.random.default_rng(0).random((300, 3)) * [1e-6, 1e6, 0]
    ours = SparseWeights(scipy.sparse.csr_array(w)).solve(rho, values)
    np.testing.assert_allclose(
        ours / [1e-6, 1e6, 1], inverse(w, rho) @ values / [1e-6, 1e6, 1], rtol=1e-6, atol=1e-7
    )


def test_probed_standard_deviations_are_within_a_few_percent(monkeypatch):
    monkeypatch.setattr(module, "EXACT_UP_TO", 0)
    weights, w = sparse_case(600)
    errors = np.sqrt(weights.variances(0.5)[0] / (inverse(w, 0.5) ** 2).sum(axis=1)) - 1
    assert abs(errors.mean()) < 0.005 and errors.std() < 0.03


@pytest.mark.parametrize("case", [sparse_case, sector_case])
def test_conditioning_matches_the_partitioned_normal(case):
    weights, w = case()
    root = inverse(w, 0.5) @ inverse(w, -0.3)
    covariance, unknown = root @ root.T, np.arange(60) % 3 == 0
    residuals = np.where(unknown, np.nan, np.random.default_rng(0).standard_normal(60))
    gain = covariance[unknown][:, ~unknown] @ np.linalg.inv(covariance[~unknown][:, ~unknown])
    mean, variance = conditional(weights, 0.5, -0.3, residuals)
    np.testing.assert_allclose(mean, gain @ residuals[~unknown], atol=1e-7)
    left = covariance[unknown][:, unknown] - gain @ covariance[~unknown][:, unknown]
    np.testing.assert_allclose(variance, left.diagonal(), atol=1e-7)


@pytest.mark.parametrize("exact_up_to", [0, 2000])
def test_periods_that_share_a_block_keep_their_own_rows(monkeypatch, exact_up_to):
    monkeypatch.setattr(module, "EXACT_UP_TO", exact_up_to)
    (shared, w), (other, v) = sparse_case(), sparse_case(40)
    rows = np.arange(160)
    panel = module.PanelWeights(
        [(shared, np.column_stack([rows[:60], rows[100:]])), (other, rows[60:100, None])]
    )
    values, whole = np.random.default_rng(0).random((160, 3)), scipy.linalg.block_diag(w, v, w)
    for part in (values, values[:, 0]):
        np.testing.assert_allclose(panel.solve(0.6, part), inverse(whole, 0.6) @ part)


def test_remembered_variances_follow_the_links_and_the_parameters():
    remembering, rng = MarginalVariances(), np.random.default_rng(0)
    first, second, larger = (rng.random((size, size)) * (1 - np.eye(size)) for size in (5, 5, 6))
    for links, rho in ((first, 0.3), (first, 0.3), (second, 0.3), (second, 0.4), (larger, 0.4)):
        w, identity = links / links.sum(axis=1, keepdims=True), np.eye(len(links))
        spread = np.linalg.inv((identity - 0.2 * w) @ (identity - rho * w))
        weights = SparseWeights(scipy.sparse.csr_array(links))
        np.testing.assert_allclose(remembering(weights, rho, 0.2), (spread**2).sum(axis=1))
