"""A fit as an MLflow model: pyfunc from code, with a signature, an input example and pinned requirements.

``mlflow.pyfunc.save_model`` writes the same files, but also loads the model and runs it, which would take
longer than most fits do.
"""

from __future__ import annotations

import json
import platform
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

from riskdeck.contracts.fit import Fit
from riskdeck.plugins.catalogue import Plugin
from riskdeck.runs.versions import library_versions
from riskdeck.tracking.files import FIT_IN_MODEL, write_yaml

_CODE = """\
from mlflow.models import set_model

from riskdeck.tracking.served import ServedFit

set_model(ServedFit())
"""


def write_model(folder: Path, fit: Fit, plugins: Sequence[Plugin], run_id: str) -> None:
    fit.save(folder / FIT_IN_MODEL)
    (folder / "model.py").write_text(_CODE, encoding="utf-8")
    example = fit.example_input()
    model = Model(
        artifact_path=folder.name, run_id=run_id, signature=_signature(example, fit.forecast_keys())
    )
    model.saved_input_example_info = _write_example(folder, example)
    model.add_flavor(
        "python_function",
        loader_module="mlflow.pyfunc.loaders.code_model",
        model_code_path="model.py",
        artifacts={"fit": {"path": FIT_IN_MODEL, "uri": FIT_IN_MODEL}},
        env=_write_environment(folder, plugins),
        python_version=platform.python_version(),
        streamable=False,
        code=None,
    )
    write_yaml(folder / "MLmodel", model.to_dict())


def _signature(example: pd.DataFrame, keys: dict[str, type]) -> ModelSignature:
    # The table reader checks the types: MLflow's own rules would refuse whole numbers in a float column.
    # MLflow drops columns that it does not know. One required column keeps a table with quite other
    # headers from passing for "no newer data".
    inputs = [ColSpec(AnyType(), str(name), required=position == 0) for position, name in enumerate(example)]
    outputs = [
        ColSpec({str: "string", int: "long", float: "double"}[kind], name) for name, kind in keys.items()
    ]
    outputs += [ColSpec("double", name) for name in ("forecast", "lower", "upper")]
    params = [ParamSpec("horizon", "long", 0), ParamSpec("seed", "long", 0)]
    return ModelSignature(Schema(inputs), Schema(outputs), ParamSchema(params))


def _write_example(folder: Path, example: pd.DataFrame) -> dict[str, str]:
    rows = example.astype(object).where(example.notna(), None).to_numpy().tolist()
    split = json.dumps({"columns": list(map(str, example.columns)), "data": rows}, default=str)
    (folder / "input_example.json").write_text(split, encoding="utf-8")
    (folder / "serving_input_example.json").write_text(f'{{"dataframe_split": {split}}}', encoding="utf-8")
    return {
        "artifact_path": "input_example.json",
        "serving_input_path": "serving_input_example.json",
        "type": "dataframe",
        "pandas_orient": "split",
    }


def _write_environment(folder: Path, plugins: Sequence[Plugin]) -> dict[str, str]:
    versions = {plugin.distribution: plugin.version for plugin in plugins if plugin.distribution}
    pins = [f"{name}=={version}" for name, version in (versions | library_versions()).items()]
    python = platform.python_version()
    (folder / "requirements.txt").write_text("\n".join(pins) + "\n", encoding="utf-8")
    virtual = {"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]}
    write_yaml(folder / "python_env.yaml", virtual)
    conda = {
        "name": "riskdeck",
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": pins}],
    }
    write_yaml(folder / "conda.yaml", conda)
    return {"conda": "conda.yaml", "virtualenv": "python_env.yaml"}
