import json

import pytest

from riskdeck_mortality import HMD, SimulatedMortality


@pytest.fixture(scope="session")
def population():
    return SimulatedMortality(ages=(65, 89), years=(1985, 2009), seed=1, related=2).load()


@pytest.fixture(scope="session")
def answers(reference):
    return json.loads(reference("reference/mortality.json").read_text())


@pytest.fixture(scope="session")
def thesis_populations(reference):
    return {
        f"{name}_{sex}": HMD(
            deaths=reference(f"data/mortality/{code}.Deaths_1x1.txt"),
            exposures=reference(f"data/mortality/{code}.Exposures_1x1.txt"),
            sex=sex,
            ages=(50, 99),
            years=(1970, 2009),
            scored_cohorts=(1910, 1928),
        ).load()
        for name, code in {"uk": "GBR_NP", "aus": "AUS"}.items()
        for sex in ("female", "male")
    }
