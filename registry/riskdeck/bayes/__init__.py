"""Sampling, posterior draws and their diagnostics, for any plugin's Bayesian models.

Importing this package is cheap: PyMC, nutpie, ArviZ and xarray are loaded when they are first needed.
"""

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.density import Density
from riskdeck.bayes.model import BayesianModel
from riskdeck.bayes.posterior import Posterior

__all__ = ["BayesianModel", "Chains", "Density", "Posterior"]
