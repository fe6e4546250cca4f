"""The folder in which a fit is saved, and its format version."""

from __future__ import annotations

import contextlib
import importlib
import json
import sys
import zipfile
from pathlib import Path
from typing import Any

from riskdeck.errors import InputError
from riskdeck.storage.codec import Decoder, Encoder
from riskdeck.storage.storable import Storable, class_named, name_of_old_path

FORMAT_VERSION = 2
MANIFEST_FILE = "fit.json"


def write_fit(fit: Storable, folder: Path, model_name: str) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        if not (folder / MANIFEST_FILE).is_file():
            raise InputError(f"{folder} exists and is not a saved fit. Choose a new or empty folder.")
        for pattern in ("arrays.npz", "table_*.parquet", "dataset_*.nc", "estimator_*.skops"):
            for stale in folder.glob(pattern):
                stale.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    encoder = Encoder(folder)
    manifest = {"format_version": FORMAT_VERSION, "model": model_name, "fit": encoder.encode(fit)}
    encoder.close()
    (folder / MANIFEST_FILE).write_text(json.dumps(manifest, indent=1), encoding="utf-8")


def read_fit(folder: Path, plugin_packages: frozenset[str]) -> Any:
    """Rebuild a fit. Only ``plugin_packages`` are imported on the word of the file."""
    try:
        manifest = json.loads((folder / MANIFEST_FILE).read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} is a fit of format version {manifest['format_version']}, and this riskdeck "
                f"reads versions up to {FORMAT_VERSION}. Upgrade riskdeck to open it."
            )
        decoder = Decoder(folder, lambda node: find_class(node, manifest["model"], plugin_packages))
        return decoder.decode(manifest["fit"])
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} is not a whole saved fit ({type(error).__name__}: {error}).") from error


def find_class(node: dict[str, Any], model_name: str, plugin_packages: frozenset[str]) -> type:
    if "module" in node:
        name, module = node["class"], node["module"]
    else:
        name, module = name_of_old_path(node["class"]), node["class"].partition(":")[0]
    package, _, class_name = name.partition(":")
    if module.partition(".")[0] != package:
        module = package
    if package in plugin_packages:
        # A plugin may import a class only when it needs it. If the module is gone, the class has moved.
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    found = class_named(name, module) or getattr(sys.modules.get(module), class_name, None)
    if found is None and package not in plugin_packages:
        raise InputError(
            f"This fit of the model {model_name!r} needs the plugin package {package!r}, which is not "
            "installed or did not load. Install it, or add --plugin FILE.py if it is a single file. "
            "`riskdeck plugins` shows what is there."
        )
    if found is None:
        raise InputError(
            f"This fit of the model {model_name!r} needs {name}, which the installed {package!r} lacks. "
            "Install the version that saved it."
        )
    if not (isinstance(found, type) and issubclass(found, Storable)):
        raise InputError(f"{name} is not a class that a saved fit may hold.")
    return found
