"""Writing a new plugin package around a task's template model."""

from __future__ import annotations

import importlib.util
import keyword
import re
from pathlib import Path
from string import Template

from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.plugins.hookspecs import API_VERSION

_PYPROJECT = """\
[build-system]
requires = ["setuptools>=64"]
build-backend = "setuptools.build_meta"

[project]
name = "$distribution"
# A sweep reuses finished runs until this changes: raise it when the model's results do.
version = "0.1.0"
description = "The $name model for riskdeck"
readme = "README.md"
requires-python = ">=3.11"
dependencies = ["riskdeck"]

[project.entry-points.riskdeck]
$name = "$package"
"""

_INIT = '''\
"""A riskdeck plugin with the $name model."""

from collections.abc import Iterable

import riskdeck

from $package.models.$module import $class_name

RISKDECK_API = $api


@riskdeck.hookimpl
def riskdeck_models() -> Iterable[type[riskdeck.Model]]:
    return [$class_name]
'''

_TEST = """\
from riskdeck.testing import assert_conforms

from $package import $class_name


def test_${name}_conforms():
    assert_conforms($class_name)
"""

_README = """\
# $distribution

The `$name` model for riskdeck's `$task` task. Its code is in `src/$package/models/$module.py`.

Install it in the environment that holds riskdeck, check it, and let it compete:

```sh
pip install -e .
riskdeck check $name
riskdeck run -m 'model=glob(*)' data=$source
```

`pytest` runs the same checks. While you edit the model, add `resume=false` to a sweep, or it reuses the
runs that have finished.
"""


def write_plugin(folder: Path, name: str, task_name: str | None) -> list[Path]:
    """Without a task, the first registered one that has a template. Returns the files written."""
    registry = get_registry()
    with_template = [task for task in registry.tasks.values() if task.template_module]
    task = registry.tasks.find(task_name) if task_name else next(iter(with_template), None)
    template = task and task.template_module and importlib.util.find_spec(task.template_module)
    if task is None or not template or not template.origin:
        choices = ", ".join(task.name for task in with_template)
        raise InputError(f"That task has no template. Choose one of these with --task: {choices}.")
    package = f"riskdeck_{name}"
    _check_destination(folder, name, package)
    model_code = Path(template.origin).read_text(encoding="utf-8")
    class_name = name.title().replace("_", "")
    if keyword.iskeyword(class_name) or re.search(
        rf"\b{class_name}(Fit)?\b", model_code.replace("MyModel", "")
    ):
        # A model called `samples` must not hide the `Samples` that the template imports.
        class_name += "Plugin"
    module = f"{name}_" if keyword.iskeyword(name) else name
    values = {
        "name": name,
        "package": package,
        "distribution": package.replace("_", "-"),
        "module": module,
        "class_name": class_name,
        "task": task.name,
        "source": task.simulated_source.name,
        "api": API_VERSION,
    }
    texts = {
        "pyproject.toml": _PYPROJECT,
        "README.md": _README,
        f"src/{package}/__init__.py": _INIT,
        f"src/{package}/models/__init__.py": '"""One file a model."""\n',
        f"tests/test_{name}.py": _TEST,
    }
    contents = {file: Template(text).substitute(values) for file, text in texts.items()}
    model_code = model_code.replace("MyModel", class_name).replace("my_model", name)
    contents[f"src/{package}/models/{module}.py"] = model_code
    try:
        for file, text in contents.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
    return sorted(folder / file for file in contents)


def _check_destination(folder: Path, name: str, package: str) -> None:
    registry = get_registry()
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or name in (
        "null",
        "true",
        "false",
        "nan",
        "inf",
    ):
        raise InputError(f"--name must be lower-case letters, digits and _, such as my_model, not {name!r}.")
    if (
        name in registry.models
        or name in {p.name for p in registry.plugins}
        or importlib.util.find_spec(package)
    ):
        raise InputError(f"The name {name} is taken by an installed model or plugin. Choose another --name.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Choose a new folder.")
