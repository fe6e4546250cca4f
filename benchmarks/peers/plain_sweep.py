"""A sweep as one would first write it: ``@hydra.main``, and one MLflow call for each value and file.

It fits and backtests the same model, and logs the params, metrics and files of a run in the store ``like``.
"""

import functools
from pathlib import Path

import hydra
import mlflow

import riskdeck
import riskdeck_count


@functools.cache
def things_to_log(like):
    client = mlflow.MlflowClient(f"sqlite:///{like}/mlflow.db")
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    run = client.search_runs(experiments, "params.model = 'log_par'", max_results=1)[0]
    metrics = [entry for key in run.data.metrics for entry in client.get_metric_history(run.info.run_id, key)]
    root = Path(run.info.artifact_uri.removeprefix("file://"))
    files = [file for file in root.rglob("*") if file.is_file() and file.suffix != ".png"]
    return run.data.params, metrics, {file: str(file.parent.relative_to(root)) for file in files}


@hydra.main(version_base="1.3")
def main(config):
    params, metrics, files = things_to_log(config.like)
    riskdeck.evaluate(riskdeck_count.LogPar(), riskdeck_count.SimulatedCounts().load(), seed=config.seed)
    mlflow.set_tracking_uri(f"sqlite:///{Path.cwd()}/mlflow.db")
    with mlflow.start_run():
        for key, value in params.items():
            mlflow.log_param(key, value)
        for entry in metrics:
            mlflow.log_metric(entry.key, entry.value, entry.step)
        for file, folder in files.items():
            mlflow.log_artifact(file, None if folder == "." else folder)


if __name__ == "__main__":
    main()
