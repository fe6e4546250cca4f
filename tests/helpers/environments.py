"""Environments to install into, so that no test changes the one it runs in."""

import os
import site
import sys
import venv


def layered_environment(folder):
    """Variables for a new environment that also sees this one's packages. Its ``bin`` leads the PATH."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "zz_below.pth").write_text(
        "".join(f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    )
    for name, module in {"riskdeck": "riskdeck", "pip": "pip", "pytest": "pytest"}.items():
        write_script(folder / "bin" / name, f'exec "{folder}/bin/python" -m {module} "$@"')
    path = os.pathsep.join([str(folder / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    return os.environ | {"PATH": path}


def write_script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
