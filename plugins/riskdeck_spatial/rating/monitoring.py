"""The tests of a rating model in use: its bias and error by grade, and the book's migrations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Check, Findings, Monitored, Predictive, Split
from riskdeck_spatial.firms.reading.newer import query_for
from riskdeck_spatial.firms.unseen import Book

_MOST_GRADES, _QUANTILES = 25, 7
_BIASED = "The ratings differ from the forecasts systematically. Recalibrate the model."
_NOISIER = "The errors are larger than at promotion. Review the inputs of the grades concerned."


def ratings_in_use(fit: Any, split: Split, rng: np.random.Generator) -> Predictive:
    query = query_for(fit.kept_data(), fit.pooled_fits()[0][1].step, 1, split.query)
    asked = pd.Index(query.ids).isin(split.truth["id"])
    return fit.predict(type(query)(data=query.data, rows=query.rows[asked], ahead=query.ahead[asked]), rng)


def _grading(ratings: pd.Series) -> Any:
    """Rounding, on a scale of few whole grades. Other scales are cut at their quantiles."""
    if (2 * ratings % 1 == 0).all() and np.ptp(ratings) < _MOST_GRADES:
        return lambda values: np.clip(
            np.floor(values + 0.5), ratings.min() // 1, np.ceil(ratings.max())
        ).astype(int)
    edges = np.unique(np.quantile(ratings, np.arange(1, _QUANTILES) / _QUANTILES))
    return lambda values: pd.Series(np.searchsorted(edges, values) + 1, index=values.index)


def _by_firm(rows: pd.DataFrame, power: int) -> pd.Series:
    """A firm's errors persist from period to period, so each firm counts once."""
    return ((rows["prediction"] - rows["observed"]) ** power).groupby(rows["id"]).mean()


def _errors(
    scope: str, rows: pd.DataFrame, before: pd.DataFrame | None, scale: float, fewest: float
) -> Iterator[Check]:
    errors, squares = _by_firm(rows, 1), _by_firm(rows, 2)
    bias, error, enough = errors.mean(), squares.mean() ** 0.5, len(errors) >= fewest
    testable = len(errors) >= 5 and errors.std() > 0
    detail = f"forecast less rating, of {len(errors):,} firms" + "; too few to confirm" * (not enough)
    p_value = scipy.stats.ttest_1samp(errors, 0).pvalue if testable else np.nan
    yield Check("bias", scope, bias, p_value, detail, _BIASED, abs(bias) / scale, enough)
    then = pd.Series() if before is None else _by_firm(before, 2)
    if not testable or len(then) < 5 or not then.any():
        yield Check("error", scope, error, detail="RMSE; too few firms here or in the backtest for a test")
        return
    p_value = scipy.stats.ttest_ind(squares, then, equal_var=False, alternative="greater").pvalue
    usual = then.mean() ** 0.5
    yield Check(
        "error",
        scope,
        error,
        p_value,
        f"RMSE, was {usual:.3g} in the backtest",
        _NOISIER,
        error / usual - 1,
        enough,
    )


def _migration(monitored: Monitored, grade: Any) -> Iterator[Check | Findings]:
    ratings, book = monitored.scored[["id", "observed"]], monitored.unseen.context
    if isinstance(book, Book) and book.training is not None and book.training.id_column is not None:
        earlier = pd.DataFrame({"id": book.training.row_ids, "observed": book.training.outcome}).dropna()
        ratings = pd.concat([earlier, ratings], ignore_index=True)
    pairs = ratings.assign(before=ratings.groupby("id")["observed"].shift()).dropna()
    if pairs.empty:
        yield Check("migration", detail="no firm has an earlier rating to migrate from")
        return
    before, after = grade(pairs["before"]), grade(pairs["observed"])
    down, up = int((after > before).sum()), int((after < before).sum())
    p_value = scipy.stats.binomtest(down, down + up).pvalue if down + up else 1.0
    detail = f"share that moved: {down:,} downgrades and {up:,} upgrades among {len(pairs):,}"
    advice = "The book's ratings drift one way. Check that the forecasts follow."
    enough = len(pairs) >= monitored.settings["fewest_rows"]
    yield Check("migration", "all", (down + up) / len(pairs), p_value, detail, advice, enough=enough)
    grades = sorted({*before, *after})
    matrix = pd.crosstab(before, after).reindex(index=grades, columns=grades, fill_value=0)
    yield Findings(tables={"Migration matrix": matrix.rename_axis(index="from \\ to", columns=None)})


def rating_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    rows, backtest, fewest = monitored.scored, monitored.reference.backtest, monitored.settings["fewest_rows"]
    if rows.empty:
        return
    grade = _grading(pd.concat([rows["observed"], *([] if backtest is None else [backtest["observed"]])]))
    scale = _by_firm(rows if backtest is None else backtest, 2).mean() ** 0.5 or 1.0
    checks = list(_errors("all", rows, backtest, scale, fewest))
    book = monitored.unseen.context
    own = isinstance(book, Book) and book.grades is not None
    # By the forecast's grade: by the rating's own, even a sound model would seem biased towards the middle.
    grades = pd.Series(book.grades).loc[rows.index] if own else grade(rows["prediction"])
    for name, part in rows.groupby(grades):
        before = backtest if backtest is None or own else backtest[grade(backtest["prediction"]) == name]
        checks += _errors(f"grade {name}", part, before, scale, fewest)
    yield from sorted(checks, key=lambda check: check.name)
    yield from _migration(monitored, grade)
