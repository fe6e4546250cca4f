"""The study sector_contagion: which series of counts help to forecast which."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Evaluation, Findings, InputError, Source, check_limit
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure, plain_text
from riskdeck_count.models.intensity.fit import IntensityFit
from riskdeck_count.models.intensity.hypotheses import wald
from riskdeck_count.simulated import LINKS, SimulatedCounts
from riskdeck_count.sources import CountsFile
from riskdeck_count.studies.variants import provenance, variant_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FALSE_DISCOVERY_RATE = 0.05
_MOST_LABELLED_LINKS = 24


def pairs(source: Source) -> list[Source]:
    """A source for each ordered pair of the target and the contagion series, or else of all series."""
    if not isinstance(source, CountsFile | SimulatedCounts):
        raise InputError("This study needs data=counts or data=simulated_counts.")
    named = [name for name in (source.target, *source.contagion) if name is not None]
    names = list(dict.fromkeys(named)) if source.contagion else source.series_names()
    if len(names) < 2:
        raise InputError(
            "This study needs two series of counts or more. Name them with data.contagion=[...]."
        )
    check_limit("grid_points", len(names) * (len(names) - 1), f"The pairs of {len(names)} series")
    return [
        replace(source, target=infected, contagion=(other,)) for infected, other in permutations(names, 2)
    ]


def analyse(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    fits = {run: run.fit for run in runs if isinstance(run.fit, IntensityFit) and run.fit.history.contagion}
    if not fits:
        return Findings(notes=["No model with contagion was fitted, so there is nothing to test."])
    several_models = len({fit.model.name for fit in fits.values()}) > 1
    groups: dict[str, list[IntensityFit]] = {}
    for fit, variant in zip(fits.values(), variant_labels(list(fits), ignored=["presample"]), strict=True):
        groups.setdefault((f", {fit.model.name}" if several_models else "") + variant, []).append(fit)

    findings = Findings(notes=[provenance(runs, published)])
    for number, (title, group) in enumerate(groups.items(), 1):
        tests = pairwise_tests(group)
        names = list(dict.fromkeys([*tests["infected"], *tests["infecting"]]))
        links = tests[tests["significant"]]
        effects = links.pivot(index="infected", columns="infecting", values="effect")
        findings.tables[f"Significant summed effects of columns on rows{title}"] = effects.reindex(
            index=names, columns=names
        ).rename_axis(columns=None)
        findings.tables[f"Pairwise tests{title}"] = tests.sort_values("p_value", ignore_index=True)
        findings.plots["contagion_network" + (f"_{number}" if number > 1 else "")] = _draw(
            names, tests, title
        )
        findings.notes.append(
            f"{len(links)} of {tests['p_value'].count()} tested pairs are significant{title} at a "
            f"false-discovery rate of {FALSE_DISCOVERY_RATE:.0%} (joint Wald test, Benjamini-Hochberg)."
        )
    table = pd.DataFrame(published["table_1"]).T
    findings.tables["Published (Table 1)"] = table.reindex(columns=table.index).rename_axis("infected")
    findings.notes.append(
        "A link says that one series helps to forecast another. A shared season, a common factor or a third "
        "series can do that too: control for them with 'model.p=[1,4]' or data.covariates=[...]."
    )
    if any(isinstance(run.source, SimulatedCounts) for run in runs):
        true = ", ".join(f"{start} → {end} ({sum(zeta):.2f})" for (start, end), zeta in LINKS.items())
        findings.notes.append(f"The simulation's direct links are {true}.")
    return findings


def pairwise_tests(fits: Sequence[IntensityFit]) -> pd.DataFrame:
    """The summed lag effects of each fit, and their joint test. An unconverged fit is not tested."""
    rows = []
    for fit in fits:
        coefficients, regressors = fit.parameters.coefficients, fit.parameters.equation.regressors
        for name in fit.history.contagion:
            lags = [position for position, term in enumerate(regressors, 1) if term.series == name]
            _, p_value = wald(coefficients, fit.covariance, lags, int(fit.statistics["nobs"]))
            rows.append(
                {
                    "infecting": name,
                    "infected": fit.history.target,
                    "effect": coefficients[lags].sum(),
                    "se": np.sqrt(fit.covariance[np.ix_(lags, lags)].sum()),
                    "p_value": p_value if fit.converged else math.nan,
                }
            )
    tests = pd.DataFrame(rows).drop_duplicates(["infecting", "infected"]).assign(q_value=math.nan)
    if (tested := tests["p_value"].notna()).any():
        tests.loc[tested, "q_value"] = scipy.stats.false_discovery_control(tests.loc[tested, "p_value"])
    return tests.assign(significant=tests["q_value"] <= FALSE_DISCOVERY_RATE)


def _draw(names: Sequence[str], tests: pd.DataFrame, title: str) -> Figure:
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(names)
    places, few = networkx.circular_layout(graph), len(names) < 20
    figure, axes = new_figure(f"Contagion links and their summed effects{title}", size=(7.5, 6.2))
    style = {"ax": axes, "node_size": 500 if few else 60}
    networkx.draw_networkx_nodes(graph, places, node_color="#c9d6df", **style)
    style["connectionstyle"] = "arc3,rad=0.1"
    significant, raising = tests["significant"], tests["effect"] > 0
    suggestive = ~significant & (tests["p_value"] < FALSE_DISCOVERY_RATE) & few
    kinds = {
        "significant, raises defaults": (significant & raising, ACCENT, "-", 2.0),
        "significant, lowers defaults": (significant & ~raising, PRIMARY, "-", 2.0),
        "significant only if tested alone": (suggestive, MUTED, "--", 0.8),
    }
    for label, (chosen, color, line, width) in kinds.items():
        effects = tests[chosen].set_index(["infecting", "infected"])["effect"].to_dict()
        graph.add_edges_from(effects)
        networkx.draw_networkx_edges(graph, places, list(effects), width, color, line, arrowsize=16, **style)
        if effects and (significant | suggestive).sum() <= _MOST_LABELLED_LINKS:
            labels = {edge: f"{effect:+.2f}" for edge, effect in effects.items()}
            networkx.draw_networkx_edge_labels(graph, places, labels, 0.3, 8, color, rotate=False, **style)
        axes.plot([], [], line, color=color, lw=width, label=label)
    for name, (x, y) in places.items():
        side = "left" if x > 0.1 else "right" if x < -0.1 else "center"
        axes.text(1.12 * x, 1.14 * y, plain_text(name), ha=side, va="center", fontsize=10 if few else 6)
    axes.set(xlim=(-1.7, 1.7), ylim=(-1.25, 1.25))
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
