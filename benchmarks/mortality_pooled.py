"""Ten-year forecasts of the models that pool, beside mortality_ensemble's, on 20 populations; then small
books thinned from them, and made-up shocks. Needs the real data under RISKDECK_REFERENCE_DIR."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import reference_file

from riskdeck import write_table
from riskdeck_mortality import (
    CBD,
    CommonAgeEffect,
    LeeCarter,
    LiLee,
    MortalityData,
    MortalityEnsemble,
    PoissonLeeCarter,
    PooledEnsemble,
    RelativeBook,
)
from riskdeck_mortality.models.years import shock_warning

ORIGINS, YEARS, HORIZON = (1989, 1999, 2009), 30, 10
EASTERN = ("Czechia", "Estonia")
BOOK_LIVES, BOOK_YEARS, BOOK_RATIO = 20_000, 10, 0.8
SHOCK = np.array([1.15, 1.10])

Group = dict[str, MortalityData]
Rows = Iterator[dict[str, Any]]


def scores(cells: pd.DataFrame, tested: MortalityData) -> dict[str, float]:
    observed = tested.rates.T.ravel()
    outside = np.maximum(cells.lower - observed, 0) + np.maximum(observed - cells.upper, 0)
    return {
        "mare": np.mean(np.abs(cells.forecast / observed - 1)),
        "interval_score": np.mean(cells.upper - cells.lower + 20 * outside),
        "coverage": np.mean(outside == 0),
        "below_80": float(np.mean(outside == 0) < 0.8),
    }


def contest(group: Group, models: list[Any]) -> Rows:
    for name, own in group.items():
        data = own.with_related({other: each for other, each in group.items() if other != name})
        for origin in ORIGINS:
            known, tested = (
                data.between(origin - YEARS + 1, origin),
                own.between(origin + 1, origin + HORIZON),
            )
            for model in models:
                cells = model.fit(known).forecast(HORIZON)
                yield {"model": model.name, "origin": str(origin)} | scores(cells, tested)


def books(group: Group, origin: int = 2009) -> Rows:
    """The error is against the rates that the book's deaths were drawn from."""
    rng = np.random.default_rng(0)
    for nation in group.values():
        span = nation.between(origin - BOOK_YEARS + 1, origin + HORIZON)
        exposure = span.exposure * BOOK_LIVES / span.exposure.sum(axis=0)
        deaths = rng.poisson(exposure * span.rates * BOOK_RATIO).astype(float)
        book = replace(span, deaths=deaths, exposure=exposure).between(0, origin)
        known = book.with_related({"reference": nation.between(origin - YEARS + 1, origin)})
        truth = replace(span, deaths=span.deaths * BOOK_RATIO).between(origin + 1, origin + HORIZON)
        for model in (RelativeBook, PooledEnsemble, MortalityEnsemble, CBD):
            cells = model(sampling_noise=False).fit(known).forecast(HORIZON)
            yield {"model": model.name} | scores(cells, truth)


def shocks(group: Group, year: int = 1998) -> Rows:
    """How far a shock in two years moves the forecast from the one made without it."""
    for own in group.values():
        for place, origin in {"last two years": year + 1, "two years earlier": year + 3}.items():
            calm = own.between(origin - YEARS + 1, origin)
            hit = replace(calm, deaths=calm.deaths.copy())
            hit.deaths[:, np.isin(calm.years, (year, year + 1))] *= SHOCK
            for model in (LeeCarter(), PoissonLeeCarter(), MortalityEnsemble()):
                without = replace(model, year_weights=((year, 0), (year + 1, 0)))
                usual, carried, restored = (
                    each.fit(data).project(HORIZON, paths=1).central
                    for each, data in ((model, calm), (model, hit), (without, hit))
                )
                yield {
                    "shock": place,
                    "model": model.name,
                    "moved": np.abs(carried / usual - 1).mean(),
                    "moved_with_weights": np.abs(restored / usual - 1).mean(),
                    "warned": float(shock_warning(hit, {}) is not None),
                }


def alarms(group: Group) -> Rows:
    for own in group.values():
        for origin in range(1980, own.last_year + 1):
            warned = shock_warning(own.between(origin - YEARS + 1, origin), {}) is not None
            yield {"origins": "1980-2019" if origin < 2020 else "2020-", "windows": 1, "warned": int(warned)}


if __name__ == "__main__":
    if (path := reference_file("data/mortality/ten_countries.csv")) is not None:
        everyone = {
            "/".join(map(str, key)): MortalityData.from_frame(
                rows.drop(columns=["country", "sex"]), ages=(50, 89)
            )
            for key, rows in pd.read_csv(path).groupby(["country", "sex"])
        }
        western = {name: each for name, each in everyone.items() if not name.startswith(EASTERN)}
        ensembles = [MortalityEnsemble(), PooledEnsemble()]
        factors = [PoissonLeeCarter(), LiLee(), CommonAgeEffect()]
        with threadpool_limits(1):
            for group, models in ((everyone, ensembles + factors), (western, ensembles)):
                table = pd.DataFrame(contest(group, models))
                table = pd.concat([table, table.assign(origin="all")])
                print(f"{len(group)} populations")
                write_table(table.groupby(["model", "origin"]).mean().round(4))
            write_table(pd.DataFrame(books(everyone)).groupby("model")[["mare", "coverage"]].mean().round(4))
            write_table(pd.DataFrame(shocks(everyone)).groupby(["shock", "model"]).mean().round(4))
            write_table(pd.DataFrame(alarms(everyone)).groupby("origins").sum())
