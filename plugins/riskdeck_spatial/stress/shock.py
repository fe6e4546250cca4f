"""Shocks to chosen firms in a fitted model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Fit, InputError
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.fit import FirmFit, Transmission
from riskdeck_spatial.networks.base import text_ids
from riskdeck_spatial.networks.weights import PanelWeights

_DEFAULTED = 0.99
_NEGLIGIBLE = 1e-9


def shock(
    fit: Fit,
    firms: Iterable[str] | str,
    *,
    to: float | None = None,
    by: float | None = None,
    covariates: Mapping[str, float] | None = None,
    data: FirmData | None = None,
) -> pd.DataFrame:
    """The firms whose risk changes when ``firms`` are shocked: those first, then the largest rise.

    Parameters
    ----------
    fit : Fit
        Of a default or rating model.
    firms : str or iterable of str
        The ids of the shocked firms. With none of the next three, they default.
    to : float, optional
        Hold their default probability or rating at this.
    by : float, optional
        Move their log odds or rating by so much.
    covariates : mapping, optional
        Give them these covariates.
    data : FirmData, optional
        As in ``forecast``.

    Examples
    --------
    >>> from riskdeck_spatial import SimulatedFirms, SpatialLogit
    >>> data = SimulatedFirms().load()
    >>> list(shock(SpatialLogit().fit(data), data.ids[0]))
    ['id', 'links_away', 'before', 'after', 'change', 'shocked']
    """
    if not isinstance(fit, FirmFit):
        raise InputError(f"A stress test needs a default or rating model, and {fit.model.name} is neither.")
    if sum(choice is not None for choice in (to, by, covariates or None)) > 1:
        raise InputError("Give one kind of shock: to a level, by an amount, or to covariates.")
    if not np.isfinite([to or 0, by or 0, *(covariates or {}).values()]).all():
        raise InputError("The size of a shock must be a finite number.")
    query = _last_period(fit.forecast_query(data=data))
    ids, chosen = query.ids, text_ids([firms] if isinstance(firms, str) else firms)
    if not len(chosen):
        raise InputError("Name at least one firm to shock.")
    if len(absent := chosen[~pd.Index(chosen).isin(ids)]):
        raise InputError(f"There is no firm {absent[0]!r} in the latest period. Its ids are like {ids[0]!r}.")
    shocked = pd.Index(ids).isin(chosen)
    before = fit.predict(query, 0).point()
    if covariates:
        after = fit.predict(_with_covariates(query, shocked, covariates), 0).point()
    else:
        after = _spread(fit, query, shocked, before, to, by)
    table = pd.DataFrame({"id": ids, "before": before, "after": after, "change": after - before})
    if query.data.network is not None:
        channel = fit.transmission(query.data)
        weights = query.data.weights if channel is None else channel.weights
        table.insert(1, "links_away", _graph_distance(weights, shocked))
    table = table.assign(shocked=shocked)[shocked | (np.abs(after - before) > _NEGLIGIBLE)]
    return table.sort_values(["shocked", "change"], ascending=False, kind="stable").reset_index(drop=True)


def _last_period(query: FirmQuery) -> FirmQuery:
    """Every firm of the query's last period, neighbours included."""
    latest = query.data.select(query.data.period == query.data.period[-1])
    return FirmQuery.of(latest, np.ones(len(latest), dtype=bool), np.full(len(latest), query.ahead[-1]))


def _with_covariates(query: FirmQuery, shocked: Array, values: Mapping[str, float]) -> FirmQuery:
    names, changed = query.data.names, query.data.covariates.copy()
    for name, value in values.items():
        if name not in names:
            raise InputError(f"The fit has no covariate {name!r}. It has: {', '.join(names)}.")
        changed[shocked, names.index(name)] = value
    return replace(query, data=replace(query.data, covariates=changed))


def _spread(
    fit: FirmFit, query: FirmQuery, shocked: Array, before: Array, to: float | None, by: float | None
) -> Array:
    if (channel := fit.transmission(query.data)) is None:
        raise InputError(
            f"In {fit.model.name}, one firm's risk does not act on another's. Stress a spatial model, such "
            "as spatial_logit, car, slm or sarar, or shock a covariate."
        )
    level = before
    if is_default := isinstance(fit, DefaultFit):
        if to is not None and not 0 < to < 1:
            raise InputError(f"A default probability must lie strictly between 0 and 1, not {to:g}.")
        level = scipy.special.logit(before)
        target = scipy.special.logit(np.maximum(before, _DEFAULTED) if to is None else to)
    else:
        worst = max(np.nanmax(fit.recent.outcome), getattr(fit.recent, "distress", None) or -np.inf)
        target = np.maximum(before, worst) if to is None else to
    held = (target - level if by is None else np.full(len(level), by)) * channel.scale
    level = level + _propagate(channel, shocked, held) / channel.scale
    return scipy.special.expit(level) if is_default else level


def _propagate(channel: Transmission, shocked: Array, held: Array) -> Array:
    """Δ = ρWΔ among the other firms, while Δ is ``held`` for the shocked ones."""
    moves, tolerance = np.where(shocked, held, 0.0), 1e-10 * np.abs(held[shocked]).max()
    while True:
        previous, moves = moves, np.where(shocked, held, channel.strength * channel.weights.lag(moves))
        if not np.abs(moves - previous).max() > tolerance:
            return moves


def _graph_distance(weights: PanelWeights, shocked: Array) -> Array:
    """The length of the shortest chain of links by which each firm depends on a shocked one."""
    distance, frontier, steps = np.where(shocked, 0.0, np.nan), shocked, 0
    while frontier.any():
        steps += 1
        reached = weights.apply(lambda block, marks: block.count(marks), frontier.astype(float)) > 0.5
        frontier = reached & np.isnan(distance)
        distance[frontier] = steps
    return distance
