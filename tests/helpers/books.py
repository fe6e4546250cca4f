"""Invented loan books, for monitoring."""

import numpy as np
import pandas as pd


def book(size, seed, factor=1.0):
    """With no ids, and a target in words. The true PDs are ``factor`` times the usual ones."""
    rng = np.random.default_rng(seed)
    leverage, sector = rng.normal(size=size), rng.choice(["trade", "build", "farm"], size)
    probability = factor / (1 + np.exp(2.6 - leverage - 0.4 * (sector == "build")))
    status = np.where(rng.random(size) < probability, "bad", "good")
    return pd.DataFrame({"leverage": leverage, "sector": sector, "status": status})


def found(result, name, scope="all"):
    (row,) = result.tests.query("name == @name and scope == @scope").itertuples()
    return row
