"""The model ast as a skilled PyMC user would write it, for nutpie.

The CAR density is a sum over the links, with its log-determinant from eigenvalues that are computed once.
Each period's average predictor is sampled in place of its effect, which removes the ridges between the
intercept, the slopes, the period effects and the mean of the firm effects.
"""

import numpy as np
import pymc as pm
import scipy

# φ = z / τ^(NON_CENTRING / 2). Of 0, 0.5 and 1, this mixed best on 625 firms with ten outcomes each.
NON_CENTRING = 0.5


def statement(data, tau_prior, sigma2_prior, non_centring=NON_CENTRING):
    links = scipy.sparse.coo_array(data.network.adjacency())
    first, second = links.row[links.row < links.col], links.col[links.row < links.col]
    degrees, periods, centre = links.sum(axis=1), len(data.periods), data.covariates.mean(axis=0)
    eigenvalues = np.linalg.eigvalsh(links.toarray() / np.sqrt(np.outer(degrees, degrees)))
    with pm.Model() as model:
        intercept, beta = pm.Normal("intercept", 0, 100), pm.Normal("beta", 0, 100, shape=len(centre))
        alpha, tau = pm.Uniform("alpha", 0, 1), pm.Gamma("tau", *tau_prior)
        rho = pm.Uniform("rho", -1, 1)
        sigma = pm.Deterministic("sigma", pm.InverseGamma("sigma2", *sigma2_prior) ** 0.5)

        z, power = pm.Flat("z", shape=len(degrees)), pm.Data("power", float(non_centring))
        precision, effect = tau ** (1 - power), z * tau ** (-power / 2)
        square = (degrees * z**2).sum() - 2 * alpha * (z[first] * z[second]).sum()
        log_determinant = len(degrees) * pm.math.log(precision) + pm.math.log(1 - alpha * eigenvalues).sum()
        pm.Potential("car", 0.5 * (log_determinant - precision * square))

        averages = pm.Flat("averages", shape=periods)
        chi = averages - intercept - (centre * beta).sum() - effect.mean()
        pm.Potential("start", pm.logp(pm.Normal.dist(0, sigma / (1 - rho**2) ** 0.5), chi[0]))
        pm.Potential("steps", pm.logp(pm.Normal.dist(rho * chi[:-1], sigma), chi[1:]).sum())

        # The panel is balanced, so broadcasting takes the place of indexing.
        x = (data.covariates - centre).T.reshape(len(centre), periods, -1).copy()
        index = averages[:, None] + (effect - effect.mean()) + sum(beta[j] * x[j] for j in range(len(x)))
        signs = 2 * data.outcome.reshape(periods, -1) - 1
        pm.Potential("outcomes", -pm.math.log1pexp(-signs * index).sum())
    return model
