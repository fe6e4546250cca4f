import numpy as np
import pytest
import scipy

from riskdeck import InputError
from riskdeck_mortality import Projection


def projection(rate, ages=range(60, 120), years=70, factors=(1.0,)):
    ages, steps = np.array(ages), np.arange(years)
    central = rate(ages[:, None], steps) * np.ones((len(ages), years))
    widths = np.full(len(ages), ages[1] - ages[0])
    rates = central[:, :, None] * np.array(factors)
    return Projection(ages=ages, widths=widths, years=2020 + steps, central=central, rates=rates)


def test_a_constant_force_has_closed_forms():
    flat, p = projection(lambda age, step: 0.05), np.exp(-0.05)
    v = p / 1.03
    assert flat.life_expectancy(65).forecast[0] == pytest.approx((1 - p**55) / 0.05)
    np.testing.assert_allclose(flat.survival(65, term=10).forecast, p ** np.arange(11))
    for terms, payments in [
        ({}, range(56)),
        ({"in_advance": False}, range(1, 56)),
        ({"term": 1}, range(1)),
        ({"term": 10, "deferral": 5}, range(5, 15)),
        ({"term": 10, "in_advance": False}, range(1, 11)),
    ]:
        assert flat.annuity(65, interest=0.03, **terms).forecast[0] == pytest.approx(
            sum(v**k for k in payments)
        )
    table = flat.life_table(65)
    np.testing.assert_allclose(table.l, 1e5 * p ** np.arange(55))
    np.testing.assert_allclose(table.q, [1 - p] * 54 + [1])
    assert table.e[10] == pytest.approx(flat.life_expectancy(75).forecast[0])


def test_cohorts_meet_later_years_and_periods_do_not():
    def rate(age, step):
        return 0.01 * np.exp(0.09 * (age - 60) - 0.02 * step)

    falling, k = projection(rate), np.arange(50)
    np.testing.assert_allclose(falling.life_table(70, year=2025).m, rate(70 + k, 5 + k))
    np.testing.assert_allclose(falling.life_table(70, year=2025, basis="period").m, rate(70 + k, 5))
    integral = scipy.integrate.quad(lambda t: np.exp(-rate(69.5, -0.5) * np.expm1(0.07 * t) / 0.07), 0, 50)[0]
    assert falling.life_expectancy(70).forecast[0] == pytest.approx(integral, abs=0.01)


def test_intervals_are_quantiles_over_whole_paths():
    spread = projection(lambda age, step: 0.05, factors=np.linspace(0.5, 1.5, 101))
    alive = spread.survival(65, term=10, coverage=0.8).iloc[-1]
    assert (alive.lower, alive.upper) == pytest.approx(np.exp([-0.5 * 1.4, -0.5 * 0.6]))


def test_the_oldest_ages_follow_kannistos_law():
    def rate(age, step):
        return scipy.special.expit(0.12 * (age - 102) - 0.01 * step)

    short, whole = projection(rate, range(60, 90)), projection(rate)
    np.testing.assert_allclose(short.life_table(65), whole.life_table(65))
    grouped = projection(lambda age, step: rate(age + 2, step), range(60, 90, 5))
    assert grouped.life_expectancy(65).forecast[0] == pytest.approx(
        whole.life_expectancy(65).forecast[0], abs=0.1
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.life_expectancy(65), "horizon of at least 55"),
        (lambda p: p.life_expectancy(40), "from 60 to 119, not 40"),
        (lambda p: p.life_expectancy(65, year=2019), "from 2020 to 2029, not 2019"),
        (lambda p: p.life_expectancy(65, basis="period"), "end at 69, too early"),
        (lambda p: p.annuity(65, interest=3), "fraction such as 0.03"),
        (lambda p: p.survival(60, term=5, coverage=90), "between 0 and 1"),
    ],
)
def test_impossible_questions_are_explained(ask, message):
    with pytest.raises(InputError, match=message):
        ask(projection(lambda age, step: 0.05, range(60, 70), years=10))
