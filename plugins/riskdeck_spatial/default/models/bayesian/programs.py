"""The three PyMC programs. Priors and sizes arrive as data, so each is compiled once for all its uses."""

from collections.abc import Mapping
from typing import Any

Variables = Mapping[str, Any]


def pooled_program(data: Variables) -> None:
    """``bayes_logit``."""
    import pymc as pm

    from riskdeck_spatial.default.models.bayesian.kernels.fused import add_potential
    from riskdeck_spatial.default.models.bayesian.kernels.logistic import pooled_density

    pm.modelcontext(None).check_bounds = False
    beta = _whitened(data)
    _normal_prior(beta, data)
    add_potential(pooled_density, [beta], data)


def cross_section_program(data: Variables) -> None:
    """``car``."""
    import pymc as pm
    import pytensor.tensor as pt

    from riskdeck_spatial.default.models.bayesian.kernels.cross_section import cross_section_density
    from riskdeck_spatial.default.models.bayesian.kernels.fused import add_potential

    pm.modelcontext(None).check_bounds = False
    alpha, tau = _field_parameters(data)
    common = pm.Normal("_common") * _common_scale(alpha, tau, data)
    scale = _outcome_scale(tau, data)
    beta = scale * _whitened(data)
    pm.Potential("scale_jacobian", beta.shape[0] * pt.log(scale))
    _normal_prior(beta - common * data["absorbed"], data)
    parameters = [pt.stack([alpha, tau, common]), beta, pm.Flat("_raw", shape=data["degrees"].shape)]
    pm.Deterministic("effect", add_potential(cross_section_density, parameters, data, (1,))[0])


def panel_program(data: Variables) -> None:
    """``ast``, ``ast_trend`` and ``ast_dynamic``. With one slice of effects, γ only follows its prior."""
    import pymc as pm
    import pytensor.tensor as pt

    from riskdeck_spatial.default.models.bayesian.kernels.fused import add_potential
    from riskdeck_spatial.default.models.bayesian.kernels.panel import panel_density

    pm.modelcontext(None).check_bounds = False
    alpha, tau = _field_parameters(data)
    gamma = pm.Beta("gamma", data["gamma_a"], data["gamma_b"], initval=0.7)
    rho = pm.Deterministic("rho", 2 * pm.Beta("_rho", data["rho_a"], data["rho_b"], initval=0.6) - 1)
    variance = pm.InverseGamma("sigma2", data["sigma2_a"], data["sigma2_b"], initval=0.3)
    scale = _outcome_scale(tau, data)
    beta = scale * _whitened(data)
    levels = scale * pm.Flat("_levels", shape=data["pilot_levels"].shape, initval=data["pilot_levels"])
    pm.Potential("scale_jacobian", (beta.shape[0] + levels.shape[0]) * pt.log(scale))
    _normal_prior(beta, data)
    parameters = [
        pt.stack([alpha, tau, gamma, rho, variance]),
        beta,
        levels,
        pm.Flat("_raw", shape=(data["slices"] * data["degrees"].shape[0],)),
        pm.Normal("_commons", shape=(data["slices"],)) * _common_scale(alpha, tau, data),
        pm.Normal("_noise", shape=2),
    ]
    by_products = add_potential(panel_density, parameters, data, (1, 2, 1))
    for name, value in zip(("intercept_and_trend", "effect", "level"), by_products, strict=True):
        pm.Deterministic(name, value)


def _field_parameters(data: Variables) -> tuple[Any, Any]:
    import pymc as pm

    alpha = pm.Beta("alpha", data["alpha_a"], data["alpha_b"], initval=0.6)
    return alpha, pm.Gamma("tau", data["tau_a"], data["tau_b"], initval=data["pilot_tau"])


def _outcome_scale(tau: Any, data: Variables) -> Any:
    """The spread of firm effect and logistic noise together, over that of the noise.

    Where each effect has one outcome, the data identify β over this, so that is what is sampled.
    """
    return (1 + data["effect_to_noise"] / tau) ** 0.5


def _common_scale(alpha: Any, tau: Any, data: Variables) -> Any:
    """The standard deviation of the linked firms' common level m."""
    return (alpha / ((1 - alpha) * tau * data["volume"][0])) ** 0.5


def _whitened(data: Variables) -> Any:
    """Coefficients as a pilot estimate plus a linear map of numbers that are about standard normal."""
    import pymc as pm

    white = pm.Flat("_white", shape=data["pilot_beta"].shape)
    return data["pilot_beta"] + data["colouring"] @ white


def _normal_prior(beta: Any, data: Variables) -> None:
    import pymc as pm

    pm.Deterministic("beta", beta)
    scores = (beta - data["beta_mean"]) / data["beta_sd"]
    # Not a sum of squares: PyTensor orders that one's shape checks by chance, and then misses its cache.
    pm.Potential("beta_prior", -0.5 * (scores @ scores))
