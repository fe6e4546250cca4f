"""The Hydra application: composing configurations, and expanding sweeps.

All use of Hydra's private modules is here. Its only public way to a launcher or a sweeper is ``@hydra.main``,
which reads ``sys.argv`` and ends the process.
"""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import MISSING, DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from riskdeck.errors import InputError, unknown_name
from riskdeck.limits import check_limit
from riskdeck.plugins.bundled import bundled_folder
from riskdeck.runs.overrides import flatten
from riskdeck.sweeping.quoting import key_of
from riskdeck.sweeping.schemas import adding_keys, register_schemas

ROOT_CONFIG = "config"


@contextlib.contextmanager
def config_errors() -> Iterator[None]:
    """Hydra's and OmegaConf's complaints are about what the user typed."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        message = str(error).partition("\nConfig search path")[0].partition("\nSearch path")[0].strip()
        cause = str(error.__cause__ or "").partition("\n")[0]
        raise InputError(f"{message} {cause}".strip()) from error


def to_plain(config: DictConfig) -> dict[str, Any]:
    """Resolved dictionaries and lists, without the required settings that are still unset."""

    def without_missing(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        return {key: without_missing(value) for key, value in node.items() if value != MISSING}

    return without_missing(OmegaConf.to_container(config, resolve=True))


class _SharingRepository(ConfigRepository):
    """Hydra copies its repository for each question, to guard a list that it only ever replaces."""

    def __deepcopy__(self, memo: dict[int, Any]) -> _SharingRepository:
        # A deep copy would take in the schema of every model.
        return copy.copy(self)


class CachingLoader(ConfigLoaderImpl):
    """Composes each choice of groups once: that costs far more than setting values, which sweeps vary."""

    sets_values = hasattr(ConfigLoaderImpl, "_apply_overrides_to_config")
    """Without that private method, each grid point is composed from the start."""

    def __init__(self, search_path: ConfigSearchPath) -> None:
        super().__init__(search_path)
        self.repository = _SharingRepository(search_path)
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._is_group: dict[str, bool] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Launchers send the loader along with every job.
        return {**self.__dict__, "_composed": {}}

    def is_group(self, override: str) -> bool:
        key = key_of(override).partition("@")[0]
        if key not in self._is_group:
            self._is_group[key] = "." not in key and self.repository.group_exists(key)
        return self._is_group[key]

    def composed(self, config_name: str, structure: Sequence[str]) -> DictConfig:
        """The shared result, which is not to be changed."""
        key = (config_name, *structure)
        if key not in self._composed:
            self._composed[key] = self.load_configuration(config_name, list(structure), RunMode.RUN)
        return self._composed[key]

    def set_values(self, config: DictConfig, overrides: Sequence[str]) -> None:
        self._apply_overrides_to_config(
            OverridesParser.create().parse_overrides(adding_keys(overrides)), config
        )

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        if not self.sets_values:
            return super().load_sweep_config(master_config, sweep_overrides)
        groups = [override for override in sweep_overrides if self.is_group(override)]
        values = [override for override in sweep_overrides if not self.is_group(override)]
        structure = [*master_config.hydra.overrides.hydra, *groups]
        config = copy.deepcopy(self.composed(master_config.hydra.job.config_name, structure))
        self.set_values(config, values)
        config.hydra.overrides.task.extend([value.replace("${", r"\${") for value in values])
        config.hydra.job.override_dirname = ",".join(sorted(sweep_overrides)).replace("${", "{")
        OmegaConf.copy_cache(from_config=master_config, to_config=config)
        return config


class Composer:
    def __init__(self, config_dir: str | None = None, config_name: str = ROOT_CONFIG) -> None:
        version.setbase("1.3")
        register_schemas()
        search_path = create_config_search_path(f"file://{bundled_folder('conf')}")
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise InputError(f"--config-dir: there is no folder {config_dir}.")
            folder = f"file://{Path(config_dir).resolve()}"
            search_path.prepend("command-line", folder, SearchPathQuery(provider="schema"))
        self.config_name = config_name
        self.loader = CachingLoader(search_path)
        self.hydra = Hydra("riskdeck", self.loader)
        self._parser = OverridesParser.create(self.loader)
        self._defaults: dict[tuple[str, ...], dict[str, Any]] = {}
        self._job_configs: dict[tuple[str, ...], DictConfig] = {}

    def master(self, overrides: Sequence[str]) -> DictConfig:
        """The configuration of the sweep as a whole, with Hydra's own part."""
        self.check_choices(overrides)
        return self.hydra.compose_config(self.config_name, list(overrides), RunMode.MULTIRUN)

    def context(self, master: DictConfig) -> HydraContext:
        """What a launcher is set up with."""
        return HydraContext(self.loader, Callbacks(master))

    def multirun(self, job: Callable[[DictConfig], float], overrides: Sequence[str]) -> None:
        self.hydra.multirun(self.config_name, job, list(overrides), with_log_configuration=False)

    def job_config(self, groups: Sequence[str]) -> DictConfig:
        """A job's configuration before any value is set. It is shared, and not to be changed."""
        if tuple(groups) not in self._job_configs:
            self.check_choices(groups)
            config = copy.deepcopy(self.loader.composed(self.config_name, groups))
            with open_dict(config):
                del config["hydra"]
            self._job_configs[tuple(groups)] = config
        return self._job_configs[tuple(groups)]

    def defaults(self, groups: Sequence[str]) -> dict[str, Any]:
        """The unresolved values of ``job_config``, by dotted key."""
        if tuple(groups) not in self._defaults:
            values: Any = OmegaConf.to_container(self.job_config(groups))
            self._defaults[tuple(groups)] = flatten(values, names_as_groups=False)
        return self._defaults[tuple(groups)]

    def keys(self, groups: Sequence[str]) -> set[str]:
        """What an override may set: values and nested groups of them, but not the name of a choice."""
        keys = {key for key in self.defaults(groups) if key.partition(".")[2] != "name"}
        model = self.job_config(groups).get("model", {})
        keys |= (
            {f"model.{name}" for name, value in model.items_ex(resolve=False) if value == {}}
            if model
            else set()
        )
        return keys | {key.rpartition(".")[0] for key in keys if key.count(".") > 1}

    def with_values(self, groups: Sequence[str], values: Sequence[str]) -> dict[str, Any]:
        if not self.loader.sets_values:
            return to_plain(self.job_config([*groups, *values]))
        changed = copy.deepcopy(self.job_config(groups))
        self.loader.set_values(changed, values)
        return to_plain(changed)

    def parse(self, override: str) -> Override:
        try:
            return self._parser.parse_overrides([override])[0]
        except HydraException as error:
            raise InputError(f"Cannot read the override {override}: {str(error).splitlines()[0]}") from error

    def expand(self, overrides: Sequence[str]) -> list[tuple[str, ...]]:
        """The grid: each point is a tuple of overrides with one value each. A later key wins."""
        choices = {key_of(override): self._choices(override) for override in overrides}
        check_limit("grid_points", math.prod(map(len, choices.values())), "The grid")
        return list(itertools.product(*choices.values()))

    def _choices(self, text: str) -> list[str]:
        override = self.parse(text)
        if not override.is_sweep_override():
            return [text]
        if not override.is_discrete_sweep():
            raise InputError(f"{text} needs a sweeper that can search an interval. List the values instead.")
        if isinstance(span := override.value(), RangeSweep):
            check_limit("grid_points", int(abs((span.stop - span.start) / (span.step or 1e-9))), text)  # type: ignore[operator]
        values = [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        if not values:
            raise InputError(f"{text} matches nothing. `riskdeck models` lists the models.")
        return values

    def check_choices(self, overrides: Sequence[str]) -> None:
        for text in filter(self.loader.is_group, overrides):
            override = self.parse(text)
            if override.is_sweep_override() or override.is_delete() or override.value() is None:
                continue
            options = self.loader.get_group_options(override.key_or_group)
            if str(override.value()) not in options and "/" not in str(override.value()):
                if (override.key_or_group, override.value()) == ("hydra/sweeper", "optuna"):
                    raise InputError("hydra/sweeper=optuna needs the extra optuna: pip install '.[optuna]'")
                raise unknown_name(override.key_or_group, str(override.value()), options)
