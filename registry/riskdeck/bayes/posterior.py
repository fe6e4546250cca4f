"""The draws that a Bayesian fit keeps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck.bayes.chains import aligned, pool
from riskdeck.bayes.diagnostics import cautions, diagnose, failures, summarise
from riskdeck.bayes.loo import psis_loo
from riskdeck.bayes.plots import rank_plot, trace_plot
from riskdeck.contracts.fit import estimate_table
from riskdeck.storage.arrays import Array
from riskdeck.storage.storable import Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_KEPT = 1000
_FEWEST_KEPT = 100
_MOST_PLOTTED = 12


@dataclass(kw_only=True, eq=False)
class Posterior(Storable):
    """Draws from any sampler, with their diagnostics. Build it with ``from_draws``."""

    scalars: dict[str, Array]
    """Every draw of each scalar parameter, by chain and draw."""
    arrays: dict[str, Array]
    """Thinned draws of vectors and matrices, by chain and draw, in single precision."""
    kept: Array
    """The numbers of the draws, in each chain, that ``arrays`` holds."""
    dims: dict[str, list[str]]
    coords: dict[str, Array]
    stats: dict[str, Array]
    """The sampler's statistics, by chain and draw."""
    summary: pd.DataFrame
    """For each scalar: mean, sd, 95% interval, median, R-hat, and bulk and tail ESS."""
    diagnostics: dict[str, float]
    """Logged as ``posterior.*``."""

    @classmethod
    def from_draws(
        cls,
        scalars: Mapping[str, Array],
        arrays: Mapping[str, Array] | None = None,
        *,
        dims: Mapping[str, Sequence[str]] | None = None,
        coords: Mapping[str, Any] | None = None,
        stats: Mapping[str, Array] | None = None,
        log_likelihood: Array | Iterable[Array] | None = None,
        megabytes: float = 20.0,
    ) -> Posterior:
        """Diagnose draws whose first two axes are chain and draw, then thin ``arrays`` to ``megabytes``.

        ``arrays`` may be thinned already, as in ``Chains.draws``; between 100 and 1,000 draws of them are
        kept. ``dims`` names their other axes, and ``coords`` labels those. Of ``stats``, ``diverging`` and
        ``energy`` are diagnosed. ``log_likelihood`` gives PSIS-LOO: an array of shape (draws, observations),
        or an iterable of such blocks, so that all of them never need be in memory.
        """
        scalars = {name: np.array(values, dtype=float) for name, values in scalars.items()}
        arrays = {name: np.asarray(values) for name, values in (arrays or {}).items()}
        stats = {name: np.asarray(values) for name, values in (stats or {}).items()}
        shapes = {values.shape for values in scalars.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
            raise ValueError("scalars must hold at least one parameter, and all of one shape (chains, draws)")
        chains, draws = shape
        available = min((values.shape[1] for values in arrays.values()), default=draws)
        if any(v.shape[0] != chains or v.shape[1] not in (draws, available) for v in arrays.values()):
            raise ValueError("arrays must have the chains of the scalars, and be thinned alike or not at all")

        summary = summarise(scalars)
        diagnostics = diagnose(summary, arrays.values(), stats)
        if log_likelihood is not None:
            diagnostics |= psis_loo(
                [log_likelihood] if isinstance(log_likelihood, np.ndarray) else log_likelihood
            )
        bytes_a_draw = 4 * sum(values[0, 0].size for values in arrays.values())
        affordable = int(np.clip(1e6 * megabytes / max(bytes_a_draw, 1), _FEWEST_KEPT, _MOST_KEPT))
        kept = min(available, max(affordable // chains, 1))
        return cls(
            scalars=scalars,
            arrays={name: aligned(v, available, kept).astype(np.float32) for name, v in arrays.items()},
            kept=aligned(np.arange(draws)[None], available, kept)[0].copy(),
            dims={name: list(axes) for name, axes in (dims or {}).items()},
            coords={name: _labels(labels) for name, labels in (coords or {}).items()},
            stats=stats,
            summary=summary,
            diagnostics=diagnostics | {"draws": float(chains * draws), "draws_kept": float(chains * kept)},
        )

    @property
    def converged(self) -> bool:
        """R-hat at most 1.01 (1.1 for latent values), bulk ESS at least 400, at most 0.1% divergences."""
        return not failures(self.diagnostics, self.summary, int(self.diagnostics["draws"]))

    @property
    def warnings(self) -> list[str]:
        """Why it has not converged, then lesser faults."""
        evidence = self.diagnostics, self.summary, int(self.diagnostics["draws"])
        return [*failures(*evidence), *cautions(*evidence)]

    def estimates(self) -> pd.DataFrame:
        """For ``Fit.estimates``: posterior means, standard deviations and central 95% intervals."""
        table = self.summary
        return estimate_table(list(table.index), table["mean"], table["sd"], table["lower"], table["upper"])

    def pooled(self, name: str) -> Array:
        """The kept draws of a scalar or an array along one axis. They are the same draws for every name."""
        return pool(self._thinned(name))

    def plots(self) -> dict[str, Figure]:
        """Trace and rank plots of the scalars; of the twelve with the least ESS where there are more."""
        slowest = self.summary["ess_bulk"].fillna(0).nsmallest(_MOST_PLOTTED).index
        shown = {name: values for name, values in self.scalars.items() if name in slowest}
        return {
            "posterior_trace": trace_plot(shown, self.stats.get("diverging")),
            "posterior_rank": rank_plot(shown),
        }

    def to_netcdf(self, path: str | Path) -> None:
        """Write a file for ``arviz.from_netcdf``.

        The groups ``posterior`` and ``sample_stats`` hold the kept draws; ``unthinned`` has every draw of the
        scalars and of the sampler's statistics.
        """
        groups = {
            "posterior": {name: self._thinned(name) for name in (*self.scalars, *self.arrays)},
            "sample_stats": {name: values[:, self.kept] for name, values in self.stats.items()},
            "unthinned": self.stats | self.scalars,
        }
        for position, (group, variables) in enumerate(item for item in groups.items() if item[1]):
            dataset = self._dataset(variables)
            if group != "unthinned":
                dataset = dataset.assign_coords(draw=self.kept)
            dataset.to_netcdf(path, mode="a" if position else "w", group=group, engine="h5netcdf")

    def _thinned(self, name: str) -> Array:
        return self.arrays[name] if name in self.arrays else self.scalars[name][:, self.kept]

    def _dataset(self, variables: Mapping[str, Array]) -> Any:
        import xarray

        dataset = xarray.Dataset()
        for name, values in variables.items():
            axes = self.dims.get(name) or [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]
            # Parameters are named after users' columns, and a slash would start an HDF5 group.
            dataset[name.replace("/", "∕")] = (("chain", "draw", *axes), values)
        labels = {axis: self.coords.get(axis, np.arange(size)) for axis, size in dataset.sizes.items()}
        return dataset.assign_coords(labels)


def _labels(labels: Any) -> Array:
    values = np.asarray(labels)
    return values if values.dtype.kind in "iufM" else values.astype(str)
