"""Merton's default probabilities, and the losses of a portfolio whose assets move with the network."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, ColumnRole, InputError, ReadOptions, Seed, Table, check_limit, read_table
from riskdeck.plotting import ACCENT, PRIMARY, new_figure
from riskdeck_spatial.firms.reading.checks import ID, require_distinct
from riskdeck_spatial.networks.sources import as_network, non_negative

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = (0.95, 0.99, 0.999)
_CELLS_AT_ONCE = 2_000_000
_BATCHES = 10


@dataclass(frozen=True, eq=False)
class PortfolioLosses:
    """What ``merton_losses`` finds."""

    firms: pd.DataFrame
    """By id, the largest expected loss first. ``stressed_pd`` is given the factor's worst draw in 1,000."""
    losses: Array
    """The portfolio's loss on each path."""
    independent_losses: Array
    """The same with no common factor, from the same firm-specific draws."""
    notes: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """Risk measures, with their Monte Carlo standard errors from ten batches of the paths."""
        batches = pd.DataFrame([_measures(batch) for batch in np.array_split(self.losses, _BATCHES)])
        columns = {
            "loss": pd.Series(_measures(self.losses)),
            "simulation_se": batches.sem(),
            "if_independent": pd.Series(_measures(self.independent_losses)),
        }
        return pd.DataFrame(columns).rename_axis("measure")

    def plot(self) -> Figure:
        figure, axes = new_figure("Portfolio loss")
        chances = np.geomspace(1, 5 / len(self.losses), 300)
        for losses, label, color in (
            (self.losses, "assets correlated through the network", ACCENT),
            (self.independent_losses, "independent assets", PRIMARY),
        ):
            axes.semilogy(np.quantile(losses, 1 - chances), chances, color=color, label=label)
        axes.set(xlabel="loss", ylabel="probability of a larger loss")
        axes.legend(frameon=False)
        return figure


def _measures(losses: Array) -> dict[str, float]:
    ordered = np.sort(losses)
    measures = {"expected_loss": ordered.mean(), "standard_deviation": ordered.std(ddof=1)}
    for level in _LEVELS:
        below = math.ceil(round(level * len(ordered), 6))
        value_at_risk = ordered[below - 1]
        shortfall = value_at_risk + (ordered[below:] - value_at_risk).sum() / ((1 - level) * len(ordered))
        measures |= {f"var_{100 * level:g}": value_at_risk, f"shortfall_{100 * level:g}": shortfall}
    return measures


def merton_losses(
    firms: pd.DataFrame | str | Path,
    network: Any,
    *,
    years: float = 1.0,
    max_loading: float = 0.7,
    lgd: float = 0.45,
    paths: int = 20_000,
    rng: Seed = 0,
    read: ReadOptions | None = None,
) -> PortfolioLosses:
    """Simulate defaults at the debts' maturity, ``years`` from now.

        default where c Z + √(1 − c²) η < −DD
        DD = (log(assets / debt) + (drift − volatility² / 2) T) / (volatility √T)

    The loading c is the firm's eigenvector centrality, scaled so that the largest is ``max_loading``.

    Parameters
    ----------
    firms : DataFrame or path
        The columns id, assets, debt and volatility, and optionally drift (else 0), exposure (else the debt)
        and lgd.
    network : DataFrame, graph, Network or network source
        The links that give the centralities.
    years : float
        T.
    max_loading : float
        The largest c.
    lgd : float
        The loss given default, where the table has none.
    paths : int
        The number of simulations.
    rng : int or Generator
        The seed.
    read : ReadOptions, optional
        How to read a file.

    Examples
    --------
    >>> import pandas as pd
    >>> firms = pd.DataFrame({"id": ["a", "b"], "assets": 120, "debt": 100, "volatility": 0.2})
    >>> edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "a"]})
    >>> print(f"{merton_losses(firms, edges).losses.mean():.0f}")
    19
    """
    _check_settings(years, max_loading, lgd, paths)
    table = read_table(firms, read)
    book = _read_book(table, years, lgd)
    graph, ids = as_network(network, None), book.index.to_numpy(dtype=object)
    centrality = graph.joined(ids).centrality()
    own = centrality.loc[book.index]
    if not own["eigenvector"].any():
        raise table.error("none of its firms is in the network's central component. Check that the ids match")
    isolated = int((own["out_degree"] + own["in_degree"] == 0).sum())
    notes = (
        *table.notes,
        *graph.notes,
        *[f"Firms with no links, and so a loading of 0: {isolated:,}."] * bool(isolated),
    )
    book["loading"] = max_loading * own["eigenvector"] / own["eigenvector"].max()
    distance, loading, at_risk = book[["distance_to_default", "loading", "loss_at_default"]].to_numpy().T
    book["pd"] = scipy.special.ndtr(-distance)
    book["stressed_pd"] = scipy.special.ndtr(
        (loading * scipy.special.ndtri(_LEVELS[-1]) - distance) / np.sqrt(1 - loading**2)
    )
    book["expected_loss"] = book["pd"] * at_risk
    losses, independent = _simulate(distance, loading, at_risk, paths, np.random.default_rng(rng))
    return PortfolioLosses(
        book.sort_values("expected_loss", ascending=False, kind="stable"), losses, independent, notes
    )


def _check_settings(years: float, max_loading: float, lgd: float, paths: int) -> None:
    for name, value, valid, expectation in (
        ("years", years, 0 < years < math.inf, "positive"),
        ("max_loading", max_loading, 0 <= max_loading < 1, "at least 0 and below 1"),
        ("lgd", lgd, 0 <= lgd <= 1, "between 0 and 1"),
        ("paths", paths, paths >= 1000, "at least 1,000"),
    ):
        if not valid:
            raise InputError(f"{name} must be {expectation}, not {value}.")
    check_limit("paths", paths, "The Merton simulation")


def _read_book(table: Table, years: float, lgd: float) -> pd.DataFrame:
    if not len(table):
        raise table.error("has no rows")
    id_column = ColumnRole(*ID.headings).require(table)
    ids = table.text(id_column)
    require_distinct(table, id_column, ids, None)
    assets, debt, volatility = columns = [table.numbers(name) for name in ("assets", "debt", "volatility")]
    for name, values in zip(("assets", "debt", "volatility"), columns, strict=True):
        table.require(values > 0, name, "is not positive")
    table.require(volatility <= 5, "volatility", "is too large for a yearly decimal: write 25% as 0.25")
    drift = table.numbers("drift") if table.find("drift") else np.zeros(len(ids))
    exposure = non_negative(table, "exposure") if table.find("exposure") else debt
    severity = non_negative(table, "lgd") if table.find("lgd") else np.full(len(ids), lgd)
    table.require(np.abs(drift) <= 1, "drift", "is too large for a yearly decimal: write 5% as 0.05")
    table.require(severity <= 1, "lgd", "is above 1: write 45% as 0.45")
    distance = (np.log(assets / debt) + (drift - volatility**2 / 2) * years) / (volatility * np.sqrt(years))
    book = {"distance_to_default": distance, "loss_at_default": exposure * severity}
    return pd.DataFrame(book, index=pd.Index(ids, name="id", dtype=str)).sort_index()


def _simulate(
    distance: Array, loading: Array, at_risk: Array, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    factor, losses = rng.standard_normal(paths), np.empty((2, paths))
    spread, block = np.sqrt(1 - loading**2), max(1, _CELLS_AT_ONCE // len(distance))
    for first in range(0, paths, block):
        rows = slice(first, first + block)
        own = rng.standard_normal((len(factor[rows]), len(distance)))
        losses[0, rows] = (np.outer(factor[rows], loading) + spread * own < -distance) @ at_risk
        losses[1, rows] = (own < -distance) @ at_risk
    return losses[0], losses[1]
