"""The tests of default probabilities in use: their level, by grade, their ranking, and concentration."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Bernoulli, Check, Findings, InputError, Monitored, Split
from riskdeck.metrics import auc, auc_influence
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure, plain_text
from riskdeck_spatial.firms.unseen import Book

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GRADES = 100
_FACTOR = np.linspace(-8, 8, 4001)
_TOO_LOW = "There were more defaults than the PDs allow. Recalibrate them, and review what rests on them."
_MISCALIBRATED = "The PDs do not match the defaults across the book. Compare them by grade, and recalibrate."
_RANKS_WORSE = (
    "The model ranks borrowers worse than at promotion. Review its inputs, and consider a new model."
)


def pds_in_use(fit: Any, split: Split, rng: np.random.Generator) -> Bernoulli:
    """Those of ``forecast``, which corrects them to the population's default rate."""
    forecast = fit.forecast(None, split.query, rng).set_index("id")
    return Bernoulli(forecast["forecast"].loc[split.truth["id"]].to_numpy())


def jeffreys(defaults: float, firms: int, probability: float) -> float:
    """The Beta(D + ½, N − D + ½) distribution function at the mean PD. Small if that PD is too low."""
    return float(scipy.special.betainc(defaults + 0.5, firms - defaults + 0.5, probability))


def binomial(defaults: float, firms: int, probability: Any) -> Any:
    """P(at least D defaults), if they are independent."""
    return scipy.stats.binom.sf(defaults - 1, firms, probability)


def correlated_binomial(defaults: float, firms: int, probability: float, correlation: float) -> float:
    """In Vasicek's model: ∫ P(at least D | PD(z)) φ(z) dz, PD(z) = Φ((Φ⁻¹(PD) + √ρ z) / √(1 − ρ))."""
    given = scipy.special.ndtr(
        (scipy.special.ndtri(probability) + correlation**0.5 * _FACTOR) / (1 - correlation) ** 0.5
    )
    return float(np.average(binomial(defaults, firms, given), weights=np.exp(-(_FACTOR**2) / 2)))


def spiegelhalter(observed: Array, probability: Array) -> tuple[float, float]:
    """z = Σ (y − p)(1 − 2p) / √Σ (1 − 2p)² p (1 − p), and its two-sided p-value."""
    lever = 1 - 2 * probability
    if not (variance := lever**2 @ (probability * (1 - probability))):
        return np.nan, np.nan
    z = float((observed - probability) @ lever / np.sqrt(variance))
    return z, float(2 * scipy.special.ndtr(-abs(z)))


def concentration(now: Array, then: Array) -> tuple[float, float, float]:
    """Herfindahl's index Σ sᵢ² of two books' counts by grade, and the one-sided p-value of its rise.

    The test is the delta method's, with Var = 4 (Σ s³ − (Σ s²)²) / n. Its second-order term keeps it valid
    for even shares.
    """
    indices, unbiased, variance = [], [], 0.0
    for counts in (now, then):
        size, shares = counts.sum(), counts / counts.sum()
        index, third = shares @ shares, (shares**3).sum()
        indices.append(float(index))
        unbiased.append(counts @ (counts - 1.0) / max(size * (size - 1.0), 1))
        variance += 4 * max(third - index**2, 0) / size + 2 * (index - 2 * third + index**2) / size**2
    rise = unbiased[0] - unbiased[1]
    return (
        indices[0],
        indices[1],
        float(scipy.special.ndtr(-rise / np.sqrt(variance))) if variance > 0 else 1.0,
    )


def _grades(monitored: Monitored) -> tuple[pd.Series, pd.Series | None]:
    """Each forecast's grade, and the training rows' counts by grade."""
    book, pds, rules = (
        monitored.unseen.context,
        monitored.forecasts["prediction"],
        monitored.settings["grades"],
    )
    if isinstance(book, Book) and book.grades is not None:
        grades = pd.Series(book.grades, index=pds.index)
        if grades.nunique() > _MOST_GRADES:
            raise InputError(
                f"data.grade has {grades.nunique():,} values, too many for grades. Name another column."
            )
        return grades, None if book.usual_grades is None else pd.Series(book.usual_grades)
    usual, edges = monitored.unseen.usual_forecasts, np.array(rules["master_scale"])
    if len(edges):
        if (np.diff(edges) <= 0).any() or edges[-1] > 1:
            raise InputError(
                "monitor.grades.master_scale must be rising PDs, as fractions: [0.001,0.01,0.1]."
            )
    else:
        levels = np.arange(1, rules["quantiles"]) / rules["quantiles"]
        edges = np.unique(np.quantile(pds if usual is None else usual, levels, method="lower"))

    def graded(values: Any) -> pd.Series:
        # A PD that equals an edge but for rounding stays in its grade.
        return pd.Series(np.searchsorted(edges * (1 + 1e-9), values) + 1).astype(str)

    return graded(pds).set_axis(pds.index), None if usual is None else graded(usual).value_counts()


def _level(scope: str, rows: pd.DataFrame, monitored: Monitored) -> Iterator[Check]:
    firms, defaults, expected = len(rows), rows["observed"].sum(), rows["prediction"].sum()
    correlation = monitored.settings["tests"]["correlated_binomial"]["correlation"]
    if correlation >= 1:
        raise InputError("monitor.tests.correlated_binomial.correlation must be below 1.")
    terms = defaults, firms, min(expected / firms, 1.0)
    enough = min(expected, firms - expected) >= monitored.settings["fewest_events"]
    detail = (
        f"{defaults:,.0f} defaults among {firms:,}, {expected:,.1f} expected"
        + "; too few to confirm" * (not enough)
    )
    ratio = defaults / expected if expected else np.nan
    p_values = {
        "jeffreys": jeffreys(*terms),
        "binomial": float(binomial(*terms)),
        "correlated_binomial": correlated_binomial(*terms, correlation),
    }
    advice = _TOO_LOW
    if scope == "all" and p_values["correlated_binomial"] > monitored.settings["amber"]:
        advice += f" With an asset correlation of {correlation:g}, one bad period could explain them."
    for name, p_value in p_values.items():
        yield Check(
            name, scope, ratio, p_value, detail, advice if scope == "all" else _MISCALIBRATED, enough=enough
        )


def _against_initial_auc(monitored: Monitored) -> Check:
    """S = (initial − current) / s, with DeLong's s of the current AUC, and p = 1 − Φ(S)."""
    rows, reference = monitored.scored, monitored.reference
    rarer = min(rows["observed"].sum(), (1 - rows["observed"]).sum())
    if rarer < 2:
        return Check("auc", detail="too little data: it takes two defaults and two survivors")
    current = _auc(rows)
    initial = (
        reference.metrics.get("test.auc", np.nan) if reference.backtest is None else _auc(reference.backtest)
    )
    if np.isnan(initial):
        return Check("auc", statistic=current, detail="no backtest, and so no initial AUC")
    parts, event = auc_influence(rows), rows["observed"].to_numpy() == 1
    error = np.sqrt(
        sum(np.nansum(parts[side] ** 2) * side.sum() / (side.sum() - 1) for side in (event, ~event))
    )
    p_value = scipy.special.ndtr((current - initial) / error) if error else float(current >= initial)
    detail = f"initial {initial:.4f}; standard error {error:.4f}"
    return Check(
        "auc",
        "all",
        current,
        p_value,
        detail,
        _RANKS_WORSE,
        enough=rarer >= monitored.settings["fewest_events"],
    )


def _auc(rows: pd.DataFrame) -> float:
    """As the metric: within periods, weighted by their defaults."""
    periods = [part for _, part in rows.groupby("period")] if "period" in rows else [rows]
    mixed = [part for part in periods if part["observed"].nunique() > 1] or [rows]
    areas = [auc(part["observed"], part["prediction"]) for part in mixed]
    return float(np.average(areas, weights=[max(part["observed"].sum(), 1e-9) for part in mixed]))


def _concentration(grades: pd.Series, usual: pd.Series | None, monitored: Monitored) -> Check:
    counts = grades.value_counts()
    if usual is None:
        detail = "no initial shares: train with data.grade, or keep the training rows in the file"
        return Check(
            "concentration", statistic=((counts / len(grades)) ** 2).sum(), detail=detail, of_outcomes=False
        )
    now, then = (side.to_numpy(dtype=float) for side in counts.align(usual, fill_value=0))
    index, initial, p_value = concentration(now, then)
    detail = f"Herfindahl index, initially {initial:.3f}; {now.max() / now.sum():.0%} in the largest grade"
    advice = "The book has crowded into few grades. Check whether the scale still tells its borrowers apart."
    enough = len(grades) >= monitored.settings["fewest_rows"]
    return Check(
        "concentration", "all", index, p_value, detail, advice, index - initial, enough, of_outcomes=False
    )


def default_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    (grades, usual), rows = _grades(monitored), monitored.scored
    if len(rows):
        yield from _level("all", rows, monitored)
        probability = rows["prediction"].to_numpy()
        z, p_value = spiegelhalter(rows["observed"].to_numpy(), probability)
        enough = np.minimum(probability, 1 - probability).sum() >= monitored.settings["fewest_events"]
        # Its normal law fails with so few defaults, and would raise false alarms.
        detail = "z of the Brier score" if enough else "too few defaults are expected for a test"
        yield Check("spiegelhalter", "all", z, p_value if enough else None, detail, _MISCALIBRATED)
        yield _against_initial_auc(monitored)
        by_grade = rows.groupby(grades.loc[rows.index].rename("grade"))
        table = by_grade.agg(
            firms=("observed", "size"),
            defaults=("observed", "sum"),
            PD=("prediction", "mean"),
            rate=("observed", "mean"),
        ).sort_values("PD")
        graded = [
            check
            for grade in table.index
            for check in _level(f"grade {grade}", by_grade.get_group(grade), monitored)
        ]
        yield from sorted(
            graded, key=lambda check: ("jeffreys", "binomial", "correlated_binomial").index(check.name)
        )
        shape = table["defaults"] + 0.5, table["firms"] - table["defaults"] + 0.5
        table = table.assign(
            lower=scipy.special.betaincinv(*shape, 0.05), upper=scipy.special.betaincinv(*shape, 0.95)
        )
        yield Findings(
            tables={"Default rates by grade, with Jeffreys' 90% intervals": table.astype({"defaults": int})},
            plots={"Default rates by grade": _grade_plot(table)},
        )
    yield _concentration(grades, usual, monitored)


def _grade_plot(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure("Default rates against the PDs")
    places = np.arange(len(table))
    axes.vlines(places, table["lower"], table["upper"], color=MUTED, label="90% interval")
    axes.plot(places, table["rate"], "o", color=PRIMARY, label="default rate")
    axes.plot(places, table["PD"], "_", color=ACCENT, markersize=18, markeredgewidth=2, label="mean PD")
    axes.set_xticks(places, [plain_text(grade)[:12] for grade in table.index])
    axes.set(xlabel="grade")
    axes.legend(frameon=False)
    return figure
