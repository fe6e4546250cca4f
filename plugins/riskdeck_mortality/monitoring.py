"""The tests of a mortality model in use: actual over expected deaths, and what they mean for an annuity."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Check, Findings, Fit, Monitored, Samples, Split, Table, Unseen
from riskdeck.plotting import MUTED, PRIMARY, new_figure
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit
from riskdeck_mortality.predictive import CLOSING_AGE, Projection, can_close

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFF_LEVEL = "Deaths are off the forecasts by more than the model allows. Review the basis, and refit."


class SimulatedDeaths(Samples):
    """Observed rates in one year. ``deaths`` (cells, paths) keeps the paths whole, for sums over cells."""

    def __init__(self, deaths: Array, exposure: Array, central: Array) -> None:
        super().__init__((deaths / exposure[:, None]).T, central)
        self.deaths, self.exposure = deaths, exposure


def _members(fit: Fit) -> list[tuple[float, Any]]:
    """An average's members with their weights, each a ``MortalityFit``."""
    return fit.pooled_fits()


def _predict(fit: Fit, split: Split, rng: np.random.Generator) -> SimulatedDeaths:
    """The year's exposure only sets the Poisson noise: the rates are projected without it."""
    known, exposure = split.query
    horizon, present = int(split.truth["horizon"].iloc[0]), exposure > 0
    paths, central, rates = max(member.model.paths for _, member in _members(fit)), 0.0, []
    for weight, member in _members(fit):
        data = None if known.last_year == member.kept_data().last_year else known
        projection = member.project(horizon, data, rng, paths=max(round(weight * paths), 1))
        central = central + weight * projection.central[present, -1]
        rates.append(projection.rates[present, -1])
    deaths = rng.poisson(np.hstack(rates) * exposure[present, None])
    return SimulatedDeaths(deaths, exposure[present], np.asarray(central))


def unseen_years(
    fit: Fit, table: Table, cells: Callable[[MortalityData, Array], pd.DataFrame]
) -> Unseen | None:
    """Each newer year, projected from the years before it."""
    if not all(isinstance(member, MortalityFit) for _, member in fit.pooled_fits()):
        return None
    kept, newer = MortalityData.checked(fit.kept_data()), fit.new_data(table)
    notes, splits = list(newer.notes), []
    if (newer.years <= kept.last_year).any():
        notes.append(f"Training rows in the file, left out: the years up to {kept.last_year}.")
    if newer.last_year <= kept.last_year:
        return Unseen(splits=[], notes=notes)
    data, known = kept.continued_by(newer), kept
    for year in range(kept.last_year + 1, data.last_year + 1):
        tested = data.between(year, year)
        if tested.exposure.any():
            truth = cells(tested, tested.exposure > 0)
            truth.insert(1, "horizon", year - known.last_year)
            splits.append(Split(known, (known, tested.exposure[:, 0]), truth))
            known = data.between(data.years[0], year)
    # The ages of the population are all that a projection takes as given.
    inputs, usual = (
        _ages(part)
        for part in (
            data.between(kept.last_year + 1, data.last_year),
            kept.between(kept.last_year, kept.last_year),
        )
    )
    return Unseen(
        splits=splits,
        predict=_predict,
        inputs=inputs,
        usual_inputs=usual,
        notes=notes,
        context=data,
        usual_forecasts=kept.rates[:, -1],
    )


def _ages(data: MortalityData) -> pd.DataFrame:
    """The ages of the lives of an average year, or of 10,000 spread as they are."""
    exposure = data.exposure.sum(axis=1)
    lives = int(np.clip(exposure.sum() / data.exposure.any(axis=0).sum(), 1, 10_000))
    places = np.searchsorted(np.cumsum(exposure) / exposure.sum(), (np.arange(lives) + 0.5) / lives)
    return pd.DataFrame({"age": data.ages[places]})


def total_p_value(actual: float, simulated: Array) -> float:
    """Two-sided, from the negative binomial with the simulated totals' mean and variance."""
    mean = max(simulated.mean(), 1e-9)
    variance = max(simulated.var(), mean * (1 + 1e-9))
    law = scipy.stats.nbinom(mean**2 / (variance - mean), mean / variance)
    return float(min(2 * min(law.cdf(round(actual)), law.sf(round(actual) - 1)), 1))


def _bands(data: MortalityData, width: int) -> dict[int, str]:
    names: dict[int, str] = {}
    for band in np.unique(data.ages // width):
        inside = data.ages // width == band
        names |= dict.fromkeys(
            data.ages[inside].tolist(),
            f"ages {data.ages[inside][0]} to {(data.ages + data.widths)[inside][-1] - 1}",
        )
    return names


def mortality_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    rows, data, settings = monitored.forecasts, monitored.unseen.context, monitored.settings
    years = [part for part in monitored.predictives if isinstance(part, SimulatedDeaths)]
    if not years:
        return
    paths, exposure = (
        np.vstack([year.deaths for year in years]),
        np.concatenate([year.exposure for year in years]),
    )
    band = rows["age"].map(_bands(data, settings["tests"]["actual_over_expected"]["band"]))
    cells = pd.DataFrame({"actual": rows["observed"] * exposure, "expected": rows["prediction"] * exposure})
    scopes = {"all": np.ones(len(rows), dtype=bool)}
    for labels in (band, "year " + rows["period"].astype(str)):
        scopes |= {name: (labels == name).to_numpy() for name in labels.unique() if labels.nunique() > 1}
    summary = {}
    for scope, inside in scopes.items():
        (actual, expected), simulated = cells[inside].sum(), paths[inside].sum(axis=0)
        low, high = np.quantile(simulated, [0.05, 0.95]) / expected
        summary[scope] = {
            "actual": actual,
            "expected": expected,
            "A/E": actual / expected,
            "lower": low,
            "upper": high,
        }
        enough = expected >= settings["fewest_events"]
        detail = f"{actual:,.0f} deaths against {expected:,.0f}; the model allows {low:.3f} to {high:.3f}"
        detail += "; too few to confirm" * (not enough)
        p_value = total_p_value(actual, simulated)
        yield Check(
            "actual_over_expected", scope, actual / expected, p_value, detail, _OFF_LEVEL, enough=enough
        )
    table = pd.DataFrame(summary).T.rename_axis("scope")
    both = cells.groupby([rows["period"].rename("year"), band.rename(None)], sort=False).sum()
    yield _annuity(monitored.fit, data, settings)
    yield Findings(
        tables={
            "Actual over expected deaths, with the model's 90% range": table,
            "Actual over expected by year and age band": (both["actual"] / both["expected"]).unstack(
                sort=False
            ),
        },
        plots={"Actual over expected deaths": _plot(table)},
    )


def _annuity(fit: Fit, data: MortalityData, settings: Any) -> Check:
    """The promoted projection, against the same scaled by each age band's experience against it."""
    own, last = settings["tests"]["annuity"], MortalityData.checked(fit.kept_data()).last_year
    age, passed = int(np.clip(own["age"], data.ages[0], data.ages[-1])), data.last_year - last
    term = None if can_close(data.ages, data.last_age) else data.last_age - age + 1
    parts = [(w, member.project(passed + CLOSING_AGE - age, paths=1)) for w, member in _members(fit)]
    central, newer = (
        np.sum([w * part.central for w, part in parts], axis=0),
        data.between(last + 1, data.last_year),
    )
    cells = pd.DataFrame(
        {"actual": newer.deaths.sum(axis=1), "expected": (central[:, :passed] * newer.exposure).sum(axis=1)}
    )
    totals = cells.groupby(data.ages // settings["tests"]["actual_over_expected"]["band"]).transform("sum")
    # A band with few deaths has no experience of its own to go by.
    credible = totals["expected"] >= settings["fewest_events"]
    factors = (totals["actual"] / totals["expected"]).where(credible, 1.0).to_numpy()[:, None]

    def value(rates: Array) -> float:
        projection: Projection = replace(parts[0][1], central=rates, rates=rates[:, :, None])
        table = projection.annuity(age, interest=own["interest"], term=term, year=data.last_year + 1)
        return float(table["forecast"].iloc[0])

    promoted, experienced = value(central), value(central * factors)
    change = experienced / promoted - 1
    detail = f"{experienced:.3f} if the experience lasts, {promoted:.3f} as promoted"
    detail += f" (age {age}, {own['interest']:.1%})"
    advice = "The experience would move annuity values materially. Review the reserves."
    return Check("annuity", "all", change, None, detail, advice, abs(change), bool(credible.any()))


def _plot(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure("Actual over expected deaths", size=(7.5, max(3, 1 + 0.28 * len(table))))
    places = -np.arange(len(table))
    axes.hlines(
        places, table["lower"], table["upper"], color=MUTED, linewidth=5, alpha=0.4, label="90% range"
    )
    axes.plot(table["A/E"], places, "o", color=PRIMARY, label="actual")
    axes.set_yticks(places, table.index)
    axes.legend(frameon=False)
    return figure
