"""Loading each data source once."""

import json

from riskdeck.contracts.data import Data, Source
from riskdeck.evaluation.loading import Loader
from riskdeck.runs.specification import source_to_config


class Datasets:
    """Loaded data with its content hash. With a ``capacity``, the oldest makes room."""

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity, self.loader = capacity, Loader()
        self._loaded: dict[str, tuple[Data, str]] = {}

    def load(self, source: Source) -> tuple[Data, str]:
        key = _key(source)
        if key not in self._loaded:
            if len(self._loaded) == self._capacity:
                del self._loaded[next(iter(self._loaded))]
            data = self.loader.load(source)
            self._loaded[key] = (data, data.content_hash())
        return self._loaded[key]

    def forget(self, source: Source) -> None:
        self._loaded.pop(_key(source), None)
        self.loader = Loader()


def _key(source: Source) -> str:
    return json.dumps(source_to_config(source), sort_keys=True)
