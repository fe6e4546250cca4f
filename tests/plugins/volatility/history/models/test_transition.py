from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from riskdeck_volatility.history.models.diffusion import derivation
from riskdeck_volatility.history.models.diffusion.cir import cir_log_density
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics
from riskdeck_volatility.history.models.diffusion.expansion_terms import TERMS
from riskdeck_volatility.history.models.diffusion.transition import (
    exact_kernel,
    expanded_kernel,
    log_transition,
)
from riskdeck_volatility.pricing import simulate_heston

MODEL = Dynamics(kappa=5, theta=0.05, sigma=0.55, rho=-0.75, premium=2, kappa_q=2.5)


def density_from_riccati(model, excess, before, after, step):
    """Inverts the joint characteristic function, got by integrating its differential equations."""
    variance = (before + after) / 2 * step
    xi = np.linspace(-16, 16, 129)[:, None] / np.sqrt(variance)
    eta = np.linspace(-20, 20, 161)[None, :] / (model.sigma * np.sqrt(variance))
    s, start = np.broadcast_arrays(1j * xi, 1j * eta)

    def slopes(_, state):
        b = state[: s.size]
        pull = model.kappa - model.rho * model.sigma * s.ravel()
        forcing = s.ravel() * (model.premium - 0.5) + s.ravel() ** 2 / 2
        return np.concatenate([model.sigma**2 * b**2 / 2 - pull * b + forcing, model.kappa * model.theta * b])

    initial = np.concatenate([start.ravel(), np.zeros(s.size)])
    end = integrate.solve_ivp(slopes, (0, step), initial, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    logs = end[: s.size] * before + end[s.size :] - s.ravel() * excess - start.ravel() * after
    return np.exp(logs).sum().real * (xi[1, 0] - xi[0, 0]) * (eta[0, 1] - eta[0, 0]) / (2 * np.pi) ** 2


def log_density(density, excess, before, after, step, model=MODEL):
    return log_transition(model, *np.broadcast_arrays(np.atleast_1d(excess), before, after), step, density)


def test_the_stored_terms_are_what_the_derivation_gives():
    assert tuple(derivation.derive()) == TERMS


def test_the_reduced_equation_is_the_forward_equation():
    assert derivation.reduction_error() == 0


@pytest.mark.parametrize(
    ("excess", "before", "after", "step"),
    [(0.004, 0.04, 0.043, 1 / 250), (-0.045, 0.05, 0.075, 1 / 250), (0.03, 0.09, 0.06, 1 / 50)],
)
def test_both_densities_match_the_inverted_characteristic_function(excess, before, after, step):
    expected = np.log(density_from_riccati(MODEL, excess, before, after, step))
    assert log_density("exact", excess, before, after, step) == pytest.approx(expected, abs=1e-6)
    assert log_density("expansion", excess, before, after, step) == pytest.approx(expected, abs=1e-5)
    assert abs(log_density("euler", excess, before, after, step) - expected) > 0.01


def test_the_error_of_the_series_falls_as_the_fifth_power_of_the_step():
    errors = []
    for step in (0.02, 0.01, 0.005):
        move = np.sqrt(0.15 * step)
        arguments = np.array([1.5 * move]), np.array([0.15]), np.array([0.15 + move]), step, 0.6, 20.0
        errors.append(abs(expanded_kernel(*arguments)[0] - exact_kernel(*arguments))[0])
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([5, 5], abs=0.5)


@pytest.mark.parametrize("step", [1 / 250, 1 / 50])
def test_the_expansion_is_exact_for_all_purposes_along_a_path(step):
    times = step * np.arange(1, 2001)
    (level,), (variance,) = simulate_heston(MODEL.real_world(), 0.05, times, 1, premium=2, rng=0)
    arguments = np.diff(level), variance[:-1] + 1e-8, variance[1:] + 1e-8, step
    exact = log_density("exact", *arguments)
    assert np.abs(log_density("expansion", *arguments) - exact).max() < 2e-3
    assert np.abs(log_density("euler", *arguments) - exact).max() > 1


@pytest.mark.parametrize("before", [1e-6, 5e-4, 0.04])
@pytest.mark.parametrize("after", [1e-5, 2e-3, 0.05])
def test_integrating_out_the_return_leaves_the_cir_density(before, after):
    model, step = replace(MODEL, sigma=0.9), 1 / 250
    spread = np.sqrt((before + after + 0.003) * step)
    excess = model.rho / model.sigma * (after - before) + spread * np.linspace(-9, 9, 721)
    marginal = np.trapezoid(np.exp(log_density("expansion", excess, before, after, step, model)), excess)
    expected = cir_log_density(model.kappa, model.theta, model.sigma, np.array([before, after]), step)
    assert np.log(marginal) == pytest.approx(expected[0], abs=1e-3)


def test_a_crash_at_low_variance_is_unlikely_where_the_bare_series_would_not_say_so():
    moves = -np.array([0.02, 0.05, 0.1, 0.2])
    values = log_density("expansion", moves, 0.001, 0.001, 1 / 250)
    assert (np.diff(values) < -10).all()
    assert values == pytest.approx(log_density("exact", moves, 0.001, 0.001, 1 / 250))


@pytest.mark.parametrize("parameters", [(5, 0.05, 0.5), (1, 0.02, 0.9), (30, 0.06, 0.05)])
def test_the_cir_density_is_the_scaled_non_central_chi_square(parameters):
    (kappa, theta, sigma), step, path = parameters, 1 / 50, np.array([0.05, 0.055, 0.057, 0.058])
    scale = sigma**2 * (1 - np.exp(-kappa * step)) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, path[:-1] * np.exp(-kappa * step) / scale, scale=scale)
    assert cir_log_density(*parameters, path, step) == pytest.approx(law.logpdf(path[1:]), abs=1e-8)
