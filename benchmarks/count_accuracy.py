"""One-step accuracy of ``count_ensemble`` beside two textbook seasonal models from statsmodels.

    python benchmarks/count_accuracy.py [design|report]

The ensemble's constants were chosen on the ``design`` series. docs/validation.md has the ``report``.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
import statsmodels.api as sm
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from timing import reference_file, report

from riskdeck import Backtest, Timeline
from riskdeck_count import CountData, CountEnsemble, CountPredictive, CountQuery, CountsFile, LocalLevel
from riskdeck_count.task import CountTask

MOST_ORIGINS = 26
NORMAL_SCORES = scipy.special.ndtri((np.arange(400) + 0.5) / 400)


def regression(train: CountData, season: int) -> np.ndarray:
    """Quantiles of a negative binomial with season dummies and two log lags."""
    logs, n = np.log1p(train.counts), len(train)
    x = np.column_stack([np.eye(season)[np.arange(2, n + 1) % season], logs[1:], logs[:-1]])
    y = train.counts[2:]
    if not y.any():
        return np.zeros(len(NORMAL_SCORES))
    start = sm.GLM(y, x[:-1], sm.families.Poisson()).fit(maxiter=25).params
    best = np.append(start, 1e-6)
    try:
        found = sm.NegativeBinomial(y, x[:-1]).fit(np.append(start, 0.05), disp=0, skip_hessian=True).params
        best = found if np.isfinite(found).all() else best
    except np.linalg.LinAlgError:
        pass
    # Uncapped, one explosive forecast of a thin series would decide this peer's score.
    mean = np.clip(np.exp(min(x[-1] @ best[:-1], 30)), 1e-6, 2 * y.max())
    size = 1 / max(best[-1], 1e-6)
    return scipy.stats.nbinom.ppf(scipy.special.ndtr(NORMAL_SCORES), size, size / (size + mean))


def smoothing(train: CountData, season: int) -> np.ndarray:
    """Quantiles from seasonal exponential smoothing of log(1 + y), rounded to counts."""
    seasonal = {"seasonal": "add", "seasonal_periods": season} if 1 < season <= len(train) / 2 else {}
    fit = ExponentialSmoothing(np.log1p(train.counts), **seasonal).fit(use_brute=False)
    logs = fit.forecast(1)[0] + np.sqrt(fit.sse / len(train)) * NORMAL_SCORES
    return np.maximum(np.rint(np.expm1(logs)), 0)


def folds(data: CountData) -> list[tuple[CountData, float]]:
    splits = list(CountTask().splits(data, Backtest(), np.random.default_rng(0)))
    chosen = np.unique(np.linspace(0, len(splits) - 1, MOST_ORIGINS).round().astype(int))
    return [(splits[at].train, float(splits[at].truth["observed"].iloc[0])) for at in chosen]


def peer_crps(peer, data: CountData) -> float:
    scores, levels = [], scipy.special.ndtr(NORMAL_SCORES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for train, observed in folds(data):
            miss = observed - peer(train, data.timeline.season or 1)
            scores.append(2 * np.mean(miss * (levels - (miss < 0))))
    return float(np.mean(scores))


def own_scores(model, data: CountData) -> tuple[float, float, float]:
    """The CRPS, the coverage of 90% intervals, and that coverage with the ends counted in proportion."""
    tested = folds(data)
    parts = [model.fit(train).predict(CountQuery(train, np.array([1]))) for train, _ in tested]
    mean, variance = np.array([(part.mean()[0], part.variance()[0]) for part in parts]).T
    predictive = CountPredictive(mean, np.maximum(variance - mean, 0) / mean**2)
    return scores_of(predictive, np.array([observed for _, observed in tested]))


def scores_of(predictive: CountPredictive, y: np.ndarray) -> tuple[float, float, float]:
    (lower, upper), below, at = predictive.interval(0.9), predictive.cdf(y - 1), predictive.cdf(y)
    inside = np.maximum(np.minimum(at, 0.95) - np.maximum(below, 0.05), 0) / np.maximum(at - below, 1e-300)
    return predictive.crps(y).mean(), np.mean((lower <= y) & (y <= upper)), inside.mean()


def simulated(rng: np.random.Generator, start: str, periods: int, typical: float) -> CountData:
    """Half follow the regression peer's own equation, and half a wandering level with jumps."""
    timeline = Timeline(pd.Period(start))
    season = np.resize(rng.normal(0, rng.choice([0.03, 0.15, 0.3]), timeline.season or 1), periods)
    kappa, counts = rng.uniform(0.1, 0.3) ** 2, np.full(periods, typical)
    steps = rng.normal(0, rng.uniform(0.02, 0.12), periods) + rng.normal(0, 0.5, periods) * (
        rng.random(periods) < 0.02
    )
    level, lags, wanders = np.cumsum(steps), rng.uniform([0.2, 0], [0.6, 0.3]), rng.random() < 0.5
    for t in range(periods):
        past = lags @ (np.log1p(counts[[t - 1, t - 2]]) - np.log1p(typical))
        mean = typical * np.exp(season[t] + (level[t] - level.mean() if wanders else past))
        counts[t] = rng.poisson(mean * rng.gamma(1 / kappa, kappa))
    return CountData(target="defaults", counts=counts, timeline=timeline)


def series(part: str) -> Iterator[tuple[str, CountData]]:
    held_out = part == "report"
    rng = np.random.default_rng(int(held_out))
    kinds = {"monthly": ("2010-01", 120, 60.0), "sparse": ("2005Q1", 72, 1.0), "short": ("2018Q1", 24, 25.0)}
    for kind, shape in kinds.items():
        yield from ((f"simulated, {kind}", simulated(rng, *shape)) for _ in range(8))
    if path := reference_file("data/counts/norway_by_industry.csv"):
        frame = pd.read_csv(path).drop(columns="01-99")
        names = [name for name in frame.columns[1:] if frame[name].mean() >= 0.3]
        for name in names[held_out::2]:
            table = frame[["quarter", name]].assign(others=frame[names].sum(axis=1) - frame[name])
            data = CountData.from_frame(table, target=name, contagion=["others"])
            yield f"industries, {'sparse' if data.counts.mean() < 3 else 'dense'}", data
            if data.counts.mean() >= 10:
                yield "industries, first six years", data.rows(0, 24)
        dense, pick = [name for name in names[::2] if frame[name].mean() >= 3], np.random.default_rng(0)
        for size in () if held_out else range(4, 12):
            total = frame[pick.choice(dense, size, replace=False)].sum(axis=1)
            yield "sums of industries", CountData.from_frame(frame[["quarter"]].assign(total=total))
    if held_out and (path := reference_file("data/counts/norway_sectors.csv")):
        names = CountsFile(path=str(path)).series_names()
        for name in names:
            others = tuple(other for other in names if other != name)
            yield "six sectors", CountsFile(path=str(path), target=name, contagion=others).load()
    if held_out and (path := reference_file("data/counts/campylobacter.csv")):
        data = CountsFile(path=str(path)).load()
        yield (
            "infections and bank failures",
            replace(data, timeline=Timeline(pd.Period("1990-01-07", "W"), 4)),
        )
    if held_out and (path := reference_file("data/counts/fdic_failed_banks.csv")):
        for frequency in ("month", "quarter"):
            banks = CountsFile(path=str(path), form="events", frequency=frequency, last="2014")
            yield "infections and bank failures", banks.load()


def main(part: str) -> None:
    rows, seconds = [], {"ensemble": 0.0, "peers": 0.0}
    for kind, data in series(part):
        started = time.process_time()
        alone, coverage, proportional = own_scores(CountEnsemble(), data.keeping(()))
        middle = time.process_time()
        peers = {peer.__name__: peer_crps(peer, data) for peer in (regression, smoothing)}
        seconds["ensemble"] += middle - started
        seconds["peers"] += (time.process_time() - middle) / 2
        ratios = {name: alone / score for name, score in peers.items()}
        ratios["local_level"] = alone / own_scores(LocalLevel(), data)[0]
        ratios["related/alone"] = own_scores(CountEnsemble(), data)[0] / alone if data.contagion else np.nan
        logs = {name: np.log(ratio) for name, ratio in ratios.items()}
        rows.append({"kind": kind, **logs, "coverage": coverage, "proportional": proportional})
    table = pd.DataFrame(rows)
    real = table[~table["kind"].str.startswith("simulated")].assign(kind="all real")
    groups = pd.concat([table, real, table.assign(kind="all")]).groupby("kind", sort=False)
    means = groups.mean()
    means[list(ratios)] = np.exp(means[list(ratios)])
    print("CRPS of count_ensemble without related series over each rival's, as geometric means")
    print(means.assign(series=groups.size()).round(3).to_string())
    for peer in ("regression", "smoothing"):
        report(f"CRPS over that of the {peer}", means.loc["all", peer], "x", at_most=0.97)
    report("lowest coverage of a kind", means["coverage"].min(), "", at_least=0.85)
    report("highest coverage of a kind", means["coverage"].max(), "", at_most=0.95)
    report("CPU time over the mean of the peers'", seconds["ensemble"] / seconds["peers"], "x")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "report")
