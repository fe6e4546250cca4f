"""Small tables of firms, and dense versions of their weights, for the spatial family's tests."""

import numpy as np
import pandas as pd
from scipy.special import expit

from riskdeck_spatial import DefaultData, RatingData


def standardised(matrix):
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1)


def dense(weights):
    return weights.lag(np.eye(weights.size))


def random_links(size, seed=0, isolated=0):
    """Ids, a frame of three weighted links a firm, and its dense W. The first firms have no links."""
    rng = np.random.default_rng(seed)
    ids = np.array([f"{number:05d}" for number in range(size)], dtype=object)
    rows = np.repeat(np.arange(isolated, size), 3)
    columns = np.concatenate([(row + 1 + rng.choice(size - 1, 3, replace=False)) % size for row in rows[::3]])
    weights = rng.uniform(0.5, 2, len(rows))
    matrix = np.zeros((size, size))
    matrix[rows, columns] = weights
    return (
        ids,
        pd.DataFrame({"source": ids[rows], "target": ids[columns], "weight": weights}),
        standardised(matrix),
    )


def rated_firms(size=300, rho=0.4, lam=0.3, seed=0, isolated=0):
    """A cross-section from the SARAR model: its table, its edges and its dense W."""
    ids, edges, w = random_links(size, seed, isolated)
    rng, identity = np.random.default_rng(seed + 1), np.eye(size)
    x = rng.normal(1, 1, (size, 2))
    errors = np.linalg.solve(identity - lam * w, rng.standard_normal(size))
    rating = np.linalg.solve(identity - rho * w, 3 + x @ [1.0, -2.0] + errors)
    return pd.DataFrame({"id": ids, "a": x[:, 0], "b": x[:, 1], "rating": rating}), edges, w


def borrowers(size=600, rho=0.5, seed=0, isolated=0):
    """A cross-section from the spatial logit: its table, its edges and its dense W."""
    ids, edges, w = random_links(size, seed, isolated)
    rng = np.random.default_rng(seed + 1)
    x = rng.standard_normal((size, 2))
    index = np.linalg.solve(np.eye(size) - rho * w, -0.6 + x @ [1.0, -1.0])
    default = (rng.random(size) < expit(index)).astype(int)
    return pd.DataFrame({"id": ids, "a": x[:, 0], "b": x[:, 1], "default": default}), edges, w


def defaults(frame, network=None, **settings):
    return DefaultData.from_frame(frame, network=network, **settings)


def ratings(frame, network=None, **settings):
    return RatingData.from_frame(frame, network=network, **settings)


def sector_firms(size=60, seed=0):
    """Firms in three sectors and one alone in a fourth, the table of flows, and the dense raw weights."""
    rng = np.random.default_rng(seed)
    codes = ["A01", "C10-C12", "F", "G_46"]
    flows = rng.uniform(0, 5, (4, 4)) + np.diag([20, 0, 3, 9])
    flows[1, 2] = 0
    sector, sizes = np.r_[3, rng.integers(3, size=size - 1)], rng.lognormal(0, 1.5, size)
    share = sizes / np.bincount(sector, weights=sizes)[sector]
    raw = flows[np.ix_(sector, sector)] * np.outer(share, share) * (1 - np.eye(size))
    frame = pd.DataFrame(
        {
            "id": [f"{number:05d}" for number in range(size)],
            "sector": [codes[code].replace("-", "_").lower() for code in sector],
            "size": sizes,
            "a": rng.standard_normal(size),
            "default": np.arange(size) % 3 == 0,
        }
    )
    return frame, pd.DataFrame(flows, index=codes, columns=codes), raw
