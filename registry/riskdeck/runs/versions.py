"""The versions behind a run."""

import functools
import importlib.metadata
import platform
import re

from riskdeck.plugins.discovery import get_registry

VERSION = importlib.metadata.version("riskdeck")


@functools.cache
def library_versions() -> dict[str, str]:
    """The installed version of each distribution that riskdeck requires."""
    required = [line for line in importlib.metadata.requires("riskdeck") or () if "extra ==" not in line]
    versions = {}
    for name in (re.split(r"[^\w.-]", line)[0] for line in required):
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions


def all_versions() -> dict[str, str]:
    plugins = {f"plugin {plugin.name}": plugin.version for plugin in get_registry().plugins if plugin.loaded}
    return {"python": platform.python_version(), **plugins, **library_versions()}
