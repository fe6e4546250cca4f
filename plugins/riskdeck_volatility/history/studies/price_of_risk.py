"""Tables 3.1 to 3.8 of Novokreshchenova (2018), recomputed beside the published figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Evaluation, Findings, Fit, InputError
from riskdeck_volatility.history.data import IndexHistory
from riskdeck_volatility.history.models.diffusion.cir_proxy import CirProxy, sample_statistics
from riskdeck_volatility.history.models.diffusion.fit import HestonHistoryFit
from riskdeck_volatility.history.reading.calendar import period_name
from riskdeck_volatility.history.simulated import SimulatedIndex
from riskdeck_volatility.history.studies.yearly_returns import yearly_return_table

_PARAMETERS = ("kappa_q", "kappa", "theta_q", "theta", "sigma", "rho", "lambda1", "lambda2", "premium")
_PROXIES = {"implied": CirProxy(proxy="implied")} | {
    f"realised_{window}": CirProxy(proxy="realised", window=window) for window in (5, 10, 20)
}


def thesis_tables(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    usable = [run for run in runs if isinstance(run.data, IndexHistory)]
    if not usable:
        return Findings(notes=["No run finished."])
    runs = [run for run in usable if run.source == usable[0].source]
    histories = _histories(runs[0])
    findings = Findings(notes=_caveats(runs[0]))
    if len(runs) < len(usable):
        findings.notes.append("The sweep has several data sets, and the tables describe the first.")
    findings.tables["Table 3.1: the data"] = _statistics_table(histories, published["statistics"])
    for name, number in (("week", "3.2"), ("day", "3.3")):
        if name in histories:
            table = _cir_table(histories[name], published["cir"][name])
            findings.tables[f"Table {number}: CIR fits to proxies of the variance, by {name}"] = table

    fits = [run.fit for run in runs if isinstance(run.fit, HestonHistoryFit)]
    simulated_from = fits[:1]
    for number, entry in published["iterative"].items():
        matching = [fit for fit in fits if entry["settings"].items() <= fit.model.to_dict().items()]
        fits = [fit for fit in fits if fit not in matching[:1]]
        if matching:
            title = f"{number}: the iteration from λ₂ = {entry['settings']['lambda2_start']:g}"
            findings.tables[title + _mark(matching[0])] = _iteration_table(matching[0], entry)
    if fits:
        table = pd.concat([fit.estimates.loc[list(_PARAMETERS), ["estimate", "se"]] for fit in fits], axis=1)
        table.columns = pd.Index(
            [name for fit in fits for name in (fit.model.name + _mark(fit), f"{fit.model.name} se")]
        )
        findings.tables["Without the thesis's start and bounds"] = table
    if simulated_from:
        table = yearly_return_table(simulated_from[0], histories, published)
        findings.tables["Table 3.8: quantiles and moments of the one-year log return"] = table
        findings.notes.append(
            "Table 3.8 simulates from the first Heston fit, and again from the published Table 3.4, starting "
            "at the mean variance and rate. A change of ρ keeps λ₁ and λ₂, and so moves the equity premium."
        )
    return findings


def _mark(fit: Fit) -> str:
    return "" if fit.converged else " (not converged)"


def _histories(run: Evaluation) -> dict[str, IndexHistory]:
    """The run's data, and the same source at its own frequency."""
    assert isinstance(run.data, IndexHistory)
    found = [run.data]
    source: Any = run.source
    if getattr(source, "frequency", None) == "weekly":
        found.append(replace(source, frequency="auto").load())
    return {period_name(history.periods_per_year): history for history in found}


def _caveats(run: Evaluation) -> list[str]:
    assert isinstance(run.data, IndexHistory)
    simulated = isinstance(run.source, SimulatedIndex)
    notes = [
        "The published figures describe 4,236 days of the Euro Stoxx 50 from 2000 to 2016. Ours describe "
        + ("simulated data, so the two are not comparable." if simulated else f"{run.data.label}.")
    ]
    if run.data.quote_names and not np.allclose(run.data.maturity[:, 0], 0.25):
        notes.append("The thesis prices its options at three months, which data.maturity=3m reproduces.")
    notes.append(
        "With one option a date the iteration does not identify the risk-neutral parameters: Tables 3.4 to "
        "3.7 show where the start and the bounds lead it. Use heston_ml for estimates."
    )
    return notes


def _statistics_table(histories: Mapping[str, IndexHistory], published: Mapping[str, Any]) -> pd.DataFrame:
    columns = {}
    for name, history in histories.items():
        columns[f"by {name}"] = pd.Series(sample_statistics(history))
        if name in published:
            columns[f"by {name}, published"] = pd.Series(published[name])
    return pd.DataFrame(columns, index=pd.Index(list(published["week"]), name="statistic"))


def _cir_table(history: IndexHistory, published: Mapping[str, Any]) -> pd.DataFrame:
    rows = {}
    for name, model in _PROXIES.items():
        try:
            rows[name, "ours"] = model.fit(history).estimates["estimate"].iloc[:3].tolist()
        except InputError:
            rows[name, "ours"] = [np.nan] * 3
        rows[name, "published"] = published[name]
    table = pd.DataFrame(
        [[*key, *values] for key, values in rows.items()],
        columns=["proxy", "from", "kappa", "theta", "sigma"],
    )
    ratio = table["sigma"] ** 2 / table["kappa"]
    return table.assign(**{"stationary variance": table["theta"] * ratio / 2, "sigma²/kappa": ratio})


def _iteration_table(fit: Fit, entry: Mapping[str, Any]) -> pd.DataFrame:
    table = fit.estimates.loc[list(_PARAMETERS), ["estimate", "se"]].rename(columns={"estimate": "ours"})
    table.loc["sse", "ours"] = fit.statistics["sse"]
    return table.assign(
        **{"published": pd.Series(entry["estimates"]), "published se": pd.Series(entry["se"])}
    )
