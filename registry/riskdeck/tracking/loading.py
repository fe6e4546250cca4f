"""Opening a saved fit, wherever it is kept."""

from __future__ import annotations

import re
from pathlib import Path

from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError
from riskdeck.plugins.saved_fits import load_fit_folder

_RUN = re.compile(r"(?:runs:/+)?([0-9a-f]{4,32})(?:/model)?/?")


def load_fit(reference: str | Path) -> Fit:
    """Load a saved, logged or registered fit.

    Parameters
    ----------
    reference : str or Path
        A folder, a run's id, ``runs:/ID``, ``models:/NAME@ALIAS`` or ``models:/NAME/VERSION``.
    """
    text = str(reference)
    if text.startswith("models:"):
        from riskdeck.tracking.version_files import find_version
        from riskdeck.tracking.version_files import read_fit as read_version

        return read_version(*find_version(text))
    if (folder := Path(reference)).is_dir():
        is_mlflow_model = (folder / "MLmodel").is_file()
        return load_fit_folder(folder / "artifacts" / "fit" if is_mlflow_model else folder)
    if match := _RUN.fullmatch(text):
        from riskdeck.tracking.files import read_fit
        from riskdeck.tracking.store import Store

        store = Store()
        return read_fit(store, store.run(match[1]))
    raise InputError(f"{text!r} is no folder, run id, runs:/ID, models:/NAME@ALIAS or models:/NAME/VERSION.")
