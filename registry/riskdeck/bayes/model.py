"""The base of a model that is written in PyMC and sampled with nutpie."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.compiling import Builder, compile_density
from riskdeck.bayes.retrying import until_converged
from riskdeck.bayes.sampling import run_nuts
from riskdeck.contracts.model import Model
from riskdeck.limits import check_limit
from riskdeck.storage.arrays import Seed


@dataclass(frozen=True, kw_only=True)
class BayesianModel(Model):
    """A model with the sampler's settings. A subclass may give them other defaults."""

    chains: int = 4
    draws: int | None = None
    """Draws a chain, after tuning. ``None`` takes 1,000, and tries again with up to 10,000, or with smaller
    steps, if those do not converge."""
    tune: int = 400
    target_accept: float = 0.8
    """Nearer 1 takes smaller steps: slower, with fewer divergences."""
    posterior_mb: float = 20.0
    """The size to which the draws that the fit keeps are thinned, in megabytes."""

    def validate(self) -> None:
        super().validate()
        self.require(self.chains >= 2, "chains", "at least 2, so that chains can be compared")
        self.require(self.draws is None or self.draws >= 10, "draws", "at least 10")
        self.require(self.tune >= 20, "tune", "at least 20")
        self.require(0 < self.target_accept < 1, "target_accept", "between 0 and 1")
        self.require(0 < self.posterior_mb < np.inf, "posterior_mb", "positive")
        check_limit(
            "paths",
            self.chains * (self.tune + (self.draws or 0)),
            "model.chains × (model.tune + model.draws)",
        )

    def for_checks(self) -> Self:
        return replace(self, chains=2, draws=200, tune=150)

    def sample(
        self, build: Builder, data: Mapping[str, Any], rng: Seed = None, jitter: float = 1.0
    ) -> Chains:
        """Draw from the posterior of the PyMC model that ``build`` declares.

        ``build(variables)`` runs inside a model context and gets each entry of ``data`` as a PyTensor
        variable of unknown shape. It is compiled once for each ``build`` and each set of names, types and
        ranks in ``data``. So pass a module-level function (or a frozen dataclass with ``__call__``), and
        put all that varies into ``data``, priors included. Variables and deterministics are recorded unless
        their name starts with an underscore. Chains start within ``jitter`` of the model's initial point,
        on the unconstrained scale. The draws depend on ``rng`` alone, not on the number of cores.
        """
        density, seed = compile_density(build, data), int(np.random.default_rng(rng).integers(2**63))

        def run(draws: int, target_accept: float) -> Chains:
            settings = {"chains": self.chains, "tune": self.tune, "draws": draws, "seed": seed}
            return run_nuts(density, target_accept=target_accept, jitter=jitter, **settings)

        if self.draws is None:
            return until_converged(run, self.target_accept, len(density.centre))
        return run(self.draws, self.target_accept)
