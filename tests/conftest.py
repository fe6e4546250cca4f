import os
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.pop("RISKDECK_PLUGINS", None)
# Tests run side by side, one to a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

_REFERENCE_DIR = (
    os.environ.get("RISKDECK_REFERENCE_DIR") and Path(os.environ["RISKDECK_REFERENCE_DIR"]).resolve()
)


@pytest.fixture(scope="session")
def reference():
    """``reference("data/counts/x.csv")`` is the path of a real data file or of a peer's answers."""
    if not _REFERENCE_DIR:
        pytest.skip("needs real data: set RISKDECK_REFERENCE_DIR to the folder with data/ and reference/")

    def locate(name):
        path = _REFERENCE_DIR / name
        if not path.is_file():
            pytest.fail(f"RISKDECK_REFERENCE_DIR is set, but {path} is missing")
        return path

    return locate
