"""The base of a model that is stated in PyMC and sampled with nutpie."""

import functools
import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.density import Density
from riskdeck.bayes.libraries import load_pymc
from riskdeck.bayes.pyfunc import pyfunc_fault, sample_density
from riskdeck.bayes.retrying import FIRST_DRAWS, fewest_draws, short_tuning, until_converged
from riskdeck.bayes.sampling import Nuts, pymc_sampler
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.model import Model
from riskdeck.errors import InputError
from riskdeck.limits import check_limit
from riskdeck.storage.arrays import Seed

# Set while a fold is fitted, to what earlier ones left. So a subclass's ``fit`` needs no further argument.
_EARLIER_FOLDS: ContextVar[dict[str, Nuts] | None] = ContextVar("earlier_folds", default=None)


@dataclass(frozen=True, kw_only=True)
class BayesianModel(Model):
    """A model that ``to_pymc`` defines, with the sampler's settings.

    A subclass writes ``to_pymc``, and a ``fit`` that calls ``sample_posterior``.

    Parameters
    ----------
    chains : int
        Chains, at least 2.
    draws : int, optional
        Draws a chain, after tuning. ``None`` takes 1,000, and goes on up to 10,000, or tries again with
        smaller steps, if those do not converge. A backtest's fold may stop sooner, once it has converged
        and has 1,000 draws in all.
    tune : int
        Tuning draws a chain. A fold that starts from the previous origin's chains takes an eighth.
    target_accept : float
        Nearer 1 takes smaller steps: slower, with fewer divergences.
    posterior_mb : float
        The size to which the draws that the fit keeps are thinned, in megabytes.
    """

    chains: int = 4
    draws: int | None = None
    tune: int = 400
    target_accept: float = 0.8
    posterior_mb: float = 20.0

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

    def fold_fitter(self) -> Callable[[Any, Seed], Fit]:
        earlier: dict[str, Nuts] = {}

        def fit(data: Any, rng: Seed) -> Fit:
            token = _EARLIER_FOLDS.set(earlier)
            try:
                return self.fit(data, rng)
            finally:
                _EARLIER_FOLDS.reset(token)

        return fit

    def to_pymc(self, data: Any) -> Any:
        """The model's definition on ``data``, as a ``pymc.Model``."""
        raise NotImplementedError(f"The model {self.name} has no PyMC statement: give it a to_pymc(data).")

    def fast_density(self, data: Any) -> Density | None:
        """The posterior of ``to_pymc(data)`` with a hand-written gradient, if the model has one."""
        return None

    @property
    def overrides_statement(self) -> bool:
        """Whether ``to_pymc`` comes from a later subclass than ``fast_density``, which then is not used."""
        owners = (vars(kind) for kind in type(self).__mro__)
        return "fast_density" not in next(own for own in owners if own.keys() & {"to_pymc", "fast_density"})

    def sample_posterior(self, data: Any, rng: Seed = None, required: tuple[str, ...] = ()) -> Chains:
        """Draw from the posterior of ``to_pymc(data)``, through ``fast_density`` where that stands for it.

        Parameters
        ----------
        data : Data
        rng : int or numpy.random.Generator, optional
            The draws depend on it alone, not on the number of cores.
        required : tuple of str
            Variables that the fit needs, and that a subclass's statement must therefore keep.

        Returns
        -------
        Chains
            The random variables and deterministics whose names do not start with an underscore.
        """
        if not self.overrides_statement and (density := self.fast_density(data)):
            if not (fault := pyfunc_fault()):
                return self._run_density(density, rng)
            warnings.warn(
                f"This version of nutpie cannot sample the fast density of {self.name} ({fault}). "
                "Its PyMC statement is sampled instead, which is slower.",
                stacklevel=2,
            )
        load_pymc()
        statement = self.to_pymc(data)
        sampled = {each.name for each in (*statement.free_RVs, *statement.deterministics)}
        if missing := [name for name in required if name not in sampled]:
            raise InputError(
                f"to_pymc of the model {self.name} must have a random variable or a pm.Deterministic "
                f"called {', '.join(missing)}, since the forecasts use it."
            )
        return self._run_pymc(statement, True, rng)

    def sample(
        self,
        build: Callable[[Mapping[str, Any]], object],
        data: Mapping[str, Any],
        rng: Seed = None,
        jitter: float = 1.0,
    ) -> Chains:
        """Draw from the PyMC model that ``build(variables)`` declares inside a model context.

        ``build`` gets each entry of ``data`` as a PyTensor variable. Chains start within 1 of the model's
        initial point on the unconstrained scale, or at that point if ``jitter`` is less than 1.
        """
        pymc = load_pymc()
        import pytensor

        with pymc.Model(model=None) as statement:
            build({name: pytensor.shared(np.array(value), name=name) for name, value in data.items()})
        return self._run_pymc(statement, jitter >= 1, rng)

    def _run_pymc(self, statement: Any, jitter: bool, rng: Seed) -> Chains:
        sampler, parameters = pymc_sampler(statement, jitter)
        return self._run(sampler, self._nuts(rng), parameters)[0]

    def _run_density(self, density: Density, rng: Seed) -> Chains:
        nuts, folds = self._nuts(rng), _EARLIER_FOLDS.get()
        if self.draws is None:
            # Only then is the limit lifted where it does harm.
            nuts = replace(nuts, depth=density.depth)
        if folds is not None and (last := folds.get(repr(self))):
            nuts = replace(last, seed=nuts.seed, tune=self.tune, starts=None)
            if last.starts is not None and last.starts.shape[1] == density.shared > 0:
                nuts = replace(nuts, tune=short_tuning(self.tune), starts=last.starts)
        elif folds is not None and self.draws is None:
            nuts = replace(nuts, draws=fewest_draws(self.chains))
        chains, lesson = self._run(
            functools.partial(sample_density, density), nuts, len(density.initial_point)
        )
        if folds is not None and chains.ends is not None:
            folds[repr(self)] = replace(lesson, starts=chains.ends[:, : density.shared])
        return chains

    def _nuts(self, rng: Seed) -> Nuts:
        seed, draws = int(np.random.default_rng(rng).integers(2**63)), self.draws or FIRST_DRAWS
        return Nuts(
            chains=self.chains, tune=self.tune, draws=draws, target_accept=self.target_accept, seed=seed
        )

    def _run(self, sampler: Callable[[Nuts], Chains], nuts: Nuts, parameters: int) -> tuple[Chains, Nuts]:
        if self.draws is None:
            chains, nuts = until_converged(sampler, nuts, self.tune, parameters)
        else:
            chains = sampler(nuts)
        return replace(chains, in_backtest=_EARLIER_FOLDS.get() is not None), nuts
