"""The challengers' accuracy on two public credit files beside their peers, and a million rows through them.

optbinning is timed only where it is installed, as it is no dependency.
"""

import resource
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from timing import peak_gigabytes, reference_file, report

from riskdeck import evaluate
from riskdeck_spatial import Boosting, Firms, Logit, Scorecard

FILES = {"german.csv": ("creditability", 0.79), "polish_5year.csv.gz": ("class", 0.95)}


def peers(frame):
    yield (
        "LightGBM, untuned",
        LGBMClassifier(verbose=-1, n_jobs=1),
        frame.astype(dict.fromkeys(text(frame), "category")),
    )
    try:
        from optbinning import BinningProcess
    except ImportError:
        print("skipped: optbinning is not installed")
        return
    for trend in ("auto_asc_desc", "auto"):
        binning = BinningProcess(
            list(frame),
            categorical_variables=text(frame),
            selection_criteria={"iv": {"min": 0.02}},
            binning_fit_params={name: {"monotonic_trend": trend} for name in frame},
            binning_transform_params={name: {"metric_missing": "empirical"} for name in frame},
        )
        yield (
            f"optbinning, {trend}",
            make_pipeline(binning, LogisticRegression(max_iter=1000)),
            frame.astype(dict.fromkeys(text(frame), object)),
        )


def text(frame):
    return list(frame.select_dtypes(exclude="number"))


def accuracy(name, target, goal):
    if (path := reference_file(f"data/credit/{name}")) is None:
        return
    data = Firms(path=str(path), target=target, categories=True, missing="indicator").load()
    models = (Logit(penalty="ridge", winsorize=0.01), Scorecard(), Boosting())
    results = [evaluate(model, data) for model in models]
    for result in results:
        report(f"{name}: AUC of {result.model.name}", result.metrics["test.auc"], "")
    report(
        f"{name}: the best of them", max(result.metrics["test.auc"] for result in results), "", at_least=goal
    )
    rows = results[0].predictions.astype({"id": int}).sort_values("id")
    folds, events = rows["fold"].to_numpy(), rows["observed"].to_numpy()
    for peer, estimator, frame in peers(pd.read_csv(path).drop(columns=target)):
        scores = np.empty(len(frame))
        for fold in np.unique(folds):
            estimator.fit(frame[folds != fold], events[folds != fold])
            scores[folds == fold] = estimator.predict_proba(frame[folds == fold])[:, 1]
        report(f"{name}: AUC of {peer}, on the same folds", roc_auc_score(events, scores), "")


def scale(rows=1_000_000):
    rng = np.random.default_rng(0)
    book = pd.DataFrame(rng.normal(size=(rows, 27)).round(4)).add_prefix("x")
    risk = (
        book.iloc[:, :12] @ np.linspace(0.6, 0.05, 12)
        + 0.4 * book["x0"] * book["x1"]
        + 0.3 * book["x2"].abs()
    )
    for name, levels in (("purpose", 8), ("region", 12), ("housing", 3)):
        codes = rng.integers(levels, size=rows)
        book[name], risk = (
            pd.Categorical.from_codes(codes, [f"{name} {n}" for n in range(levels)]),
            risk + codes / levels,
        )
    book = book.assign(
        x3=book["x3"].mask(rng.random(rows) < 0.1), default=(rng.logistic(size=rows) < risk - 5) * 1
    )
    with tempfile.TemporaryDirectory() as folder:
        book.to_csv(Path(folder, "book.csv"), index_label="id")
        del book
        line = "run -m model=logit,scorecard,boosting data=firms data.path=book.csv"
        line += " data.categories=true data.missing=indicator"
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "riskdeck", *shlex.split(line)], cwd=folder, check=True)
    report(
        "a million rows by 30 columns, three models with backtests",
        time.perf_counter() - started,
        "s",
        at_most=300,
    )
    report("its peak memory", peak_gigabytes(resource.RUSAGE_CHILDREN), "GB", at_most=4)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for file, settings in FILES.items():
        accuracy(file, *settings)
    scale()
