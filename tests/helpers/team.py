"""A store as a team uses it: through riskdeck's commands, and through MLflow's own."""

import json
import shutil
import sys

from processes import run
from riskdeck.tracking.model_registry import RegisteredModel
from riskdeck.tracking.store import Store


class Team:
    def __init__(self, command, database, folder):
        self.command, self.database, self.folder = command, database, folder
        self.store = Store()
        self.client = self.store.client

    def emptied(self):
        for model in self.client.search_registered_models():
            self.client.delete_registered_model(model.name)
        for experiment_id in set(self.store.experiments().values()) - {"0"}:
            self.client.delete_experiment(experiment_id)
        return self

    def sweep(self, line, *more):
        """The ids of the sweep's runs, in the order of the grid."""
        self.command(f"run plots=none {line}", *more)
        return [one.run_id for one in self.store.sweep_runs(self.store.latest_sweep())]

    def model(self, name="m"):
        return RegisteredModel(self.store, name)

    def champion(self):
        return self.model().holder("champion")

    def history(self, name=""):
        return json.loads(self.command(f"registry {name} --format json").out)

    def files_of(self, run_id):
        (folder,) = self.folder.glob(f"mlartifacts/*/{run_id}/artifacts")
        return folder

    def files_of_version(self, version):
        (folder,) = self.folder.glob(f"mlartifacts/*/models/{version.source.split('/')[-2]}/artifacts")
        return folder

    def destroy(self, run_id):
        """What deleting a run and ``mlflow gc`` leave of it, without the seconds that starting that takes."""
        self.client.delete_run(run_id)
        shutil.rmtree(self.files_of(run_id))

    def collect_garbage(self):
        stores = ["--backend-store-uri", self.database, "--tracking-uri", self.store.uri]
        run([sys.executable, "-m", "mlflow", "gc", *stores], self.folder)

    def pyfunc(self, uri, monkeypatch):
        import mlflow.pyfunc

        monkeypatch.setenv("MLFLOW_TRACKING_URI", self.store.uri)
        return mlflow.pyfunc.load_model(uri)
