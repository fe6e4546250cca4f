"""Ten-year forecasts of the ensemble beside Poisson Lee-Carter's: on the windows that the ensemble was
designed on, which end by 1999, and on later ones. Needs the real data under RISKDECK_REFERENCE_DIR."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import reference_file

from riskdeck import write_table
from riskdeck_mortality import HMD, MortalityData, MortalityEnsemble, PoissonLeeCarter

HORIZON = 10
DESIGN_ORIGINS = {"GBR_NP": (1969, 1974, 1979, 1984, 1989), "AUS": (1949, 1959, 1969, 1979, 1984, 1989)}
LATER_ORIGINS = {"GBR_NP": (1999, 2009, 2012), "AUS": (1999, 2009)}
THESIS_AGES_AT_ORIGIN = (71, 89)


class Shape(NamedTuple):
    ages: tuple[int, int]
    years: int
    share: float = 1.0
    """Of the population that is kept, by binomial thinning of the deaths."""

    def __str__(self) -> str:
        return f"ages {self.ages[0]}-{self.ages[1]}, {self.years} years, {self.share:.1%} of lives"


STANDARD = Shape((50, 99), 30)
ALTERNATING = (
    (Shape((60, 89), 15), Shape((50, 99), 30, 0.03)),
    (Shape((20, 89), 40), Shape((60, 89), 20, 0.005)),
)


def scored(whole: MortalityData, shape: Shape, origin: int, rng: np.random.Generator) -> pd.DataFrame:
    """Errors against the whole population's rates, and coverage of the thinned one's."""
    data = whole
    if shape.share < 1:
        deaths = rng.binomial(whole.deaths.round().astype(int), shape.share).astype(float)
        data = replace(whole, deaths=deaths, exposure=whole.exposure * shape.share)
    truth, observed = (each.between(origin + 1, origin + HORIZON).rates.T.ravel() for each in (whole, data))
    tables = []
    for model in (MortalityEnsemble(), PoissonLeeCarter()):
        cells = model.fit(data.between(origin - shape.years + 1, origin)).forecast(HORIZON)
        scores = {
            "model": model.name,
            "thesis_cells": (cells.age - (cells.year - origin)).between(*THESIS_AGES_AT_ORIGIN),
            "mare": np.abs(cells.forecast / truth - 1),
            "coverage": (cells.lower <= observed) & (observed <= cells.upper),
        }
        tables.append(pd.DataFrame(scores))
    return pd.concat(tables)


def all_windows(files: dict[str, str]) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(0)
    for country, file in files.items():
        for turn, sex in enumerate(("female", "male")):
            years = (1950 if country == "GBR_NP" else 1921, 1999)
            by_ages = {
                ages: HMD(deaths=file, sex=sex, ages=ages, years=years).load()
                for ages in {shape.ages for shapes in ALTERNATING for shape in shapes}
            }
            for number, origin in enumerate(DESIGN_ORIGINS[country]):
                for shape in (STANDARD, *ALTERNATING[(number + turn) % 2]):
                    yield scored(by_ages[shape.ages], shape, origin, rng).assign(window=f"design: {shape}")
            for origin in LATER_ORIGINS[country]:
                years = (origin - STANDARD.years + 1, origin + HORIZON)
                whole = HMD(deaths=file, sex=sex, ages=STANDARD.ages, years=years).load()
                cells, window = scored(whole, STANDARD, origin, rng), f"{origin + 1}-{origin + HORIZON}"
                yield cells.assign(window=f"{window}: all cells")
                yield cells[cells.thesis_cells].assign(window=f"{window}: 19 cohorts")


if __name__ == "__main__":
    paths = {
        country: reference_file(f"data/mortality/{country}.Deaths_1x1.txt") for country in DESIGN_ORIGINS
    }
    if None not in paths.values():
        with threadpool_limits(1):
            results = pd.concat(all_windows({country: str(path) for country, path in paths.items()}))
        write_table(results.pivot_table(["mare", "coverage"], "window", "model").round(4))
