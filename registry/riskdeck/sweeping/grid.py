"""Expanding blocks of overrides into the objects of each grid point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from riskdeck.contracts.model import MultiTaskModel
from riskdeck.errors import InputError, unknown_name
from riskdeck.limits import check_limit
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.specification import RunSpec, model_from_config, part_groups
from riskdeck.sweeping.composer import Composer
from riskdeck.sweeping.quoting import key_of
from riskdeck.sweeping.request import Request
from riskdeck.sweeping.schemas import open_setting


@dataclass(frozen=True)
class Candidate:
    spec: RunSpec
    groups: tuple[str, ...]
    label: str
    ignored: tuple[str, ...]
    """Overrides of settings that this model or source does not have."""


class _Choice(NamedTuple):
    label: str
    groups: tuple[str, ...]
    values: tuple[str, ...]


def composable_points(request: Request) -> list[tuple[str, ...]]:
    """The overrides of each point, also where a setting is still missing. Without a model, as typed."""
    if not any(key_of(override) == "model" for block in request.blocks for override in block):
        points = [point for block in request.blocks for point in request.composer.expand(block)]
        for point in points:
            request.composer.check_choices(point)
        return points
    grid = Grid(request)
    return list(dict.fromkeys((*choice.groups, *grid.applicable(choice)) for choice in grid.choices))


def tasks_of(composer: Composer, groups: Sequence[str], values: Sequence[str] = ()) -> tuple[str, str | None]:
    """The tasks of the model and of the data, if possible without the cost of composing them."""
    models, sources = get_registry().models, get_registry().sources["data"]
    chosen = {key_of(override): override.partition("=")[2] for override in groups}
    data_task: str | None
    if chosen.get("model") in models and chosen.get("data") in sources:
        model, data_task = models[chosen["model"]], sources[chosen["data"]].task
    else:
        config = composer.job_config(groups)
        if "model" not in config:
            raise InputError("Choose a model with model=... `riskdeck models` lists them.")
        data_task = sources.find(config.data.get("name", "")).task if "data" in config else None
        model = models.find(config.model.get("name", ""))
    if data_task is not None and model.serves(data_task):
        return data_task, data_task
    if not issubclass(model, MultiTaskModel):
        return model.task, data_task
    own = [o for o in values if key_of(o).startswith("model.") and key_of(o) in composer.keys(groups)]
    return model_from_config(composer.with_values(groups, own)).for_task(None).task, data_task


def _lacks_required_setting(overrides: Sequence[str]) -> bool:
    given = {key_of(override): override.partition("=")[2] for override in overrides}
    model = get_registry().models.get(given["model"])
    return (
        model is not None and bool(model.required_setting) and f"model.{model.required_setting}" not in given
    )


class Grid:
    """Hydra would abort the sweep on an override that one point lacks. Here it must suit at least one."""

    def __init__(self, request: Request) -> None:
        self._request, self._composer = request, request.composer
        self.skipped: dict[str, str] = {}
        self.choices = [choice for block in request.blocks for choice in self._expand(block)]
        check_limit("grid_points", len(self.choices), "The grid")
        if self.choices:
            self._refuse_unknown_keys(self.choices)

    def applicable(self, choice: _Choice) -> list[str]:
        keys = self._composer.keys(choice.groups)
        return [
            override
            for override in choice.values
            if override.startswith("+") or key_of(override) in keys or open_setting(override) in keys
        ]

    def _expand(self, block: list[str]) -> Iterator[_Choice]:
        block = self._with_model(block)
        by_pattern = any(override.startswith("model=glob(") for override in block)
        swept = {key_of(override) for override in block if self._composer.parse(override).is_sweep_override()}
        for overrides in self._composer.expand(block):
            shown = sorted(
                (o for o in overrides if key_of(o) in {"model", *swept}), key=lambda o: key_of(o) != "model"
            )
            label = " ".join(shown).removeprefix("model=") or "the run"
            groups = [override for override in overrides if self._composer.loader.is_group(override)]
            values = tuple(override for override in overrides if override not in groups)
            if by_pattern and _lacks_required_setting(overrides):
                continue
            model_task, data_task = tasks_of(self._composer, groups, values)
            if data_task is None:
                groups.append(f"data={get_registry().tasks.find(model_task).simulated_source.name}")
            if data_task in (None, model_task):
                yield _Choice(label, tuple(groups), values)
            elif not by_pattern:
                self.skipped[label] = (
                    f"it is a model of the {model_task} task, and the data is for {data_task}"
                )

    def _with_model(self, block: list[str]) -> list[str]:
        """With data but no model, every model is meant."""
        if any(key_of(override) == "model" for override in block):
            return block
        groups = self._composer.expand(list(filter(self._composer.loader.is_group, block)))[0]
        config = self._composer.job_config(groups)
        if "model" in config:
            return block
        if "data" not in config:
            raise InputError(
                "Say what to run: experiment=tour, or model=... and data=... (riskdeck run --help)."
            )
        return ["model=glob(*)", *block]

    def _refuse_unknown_keys(self, choices: Sequence[_Choice]) -> None:
        known = {
            key for groups in {choice.groups for choice in choices} for key in self._composer.keys(groups)
        }
        # A study's own overrides may have lost their meaning under the user's.
        checked = self._request.typed if self._request.study else self._request.blocks[0]
        for override in checked:
            key, group = key_of(override), key_of(override).partition(".")[0]
            if (
                key in known
                or open_setting(override) in known
                or override.startswith("+")
                or self._composer.loader.is_group(override)
            ):
                continue
            if group in part_groups() and not any(name.startswith(f"{group}.") for name in known):
                members = ", ".join(get_registry().sources[group])
                raise InputError(f"{key} needs a choice of {group}: add {group}=... (one of {members}).")
            siblings = [name for name in known if name.partition(".")[0] == group and name != group]
            error = unknown_name("setting", key, siblings or {name.partition(".")[0] for name in known})
            if group == "data" and not any(
                key_of(o) == "data" for block in self._request.blocks for o in block
            ):
                raise InputError(f"{error} These are the simulated data's: choose a source with data=...")
            raise error

    def candidates(self) -> list[Candidate]:
        """A value that one model refuses is skipped if another model takes it, and an error otherwise."""
        accepted, refused = set(), []
        candidates = []
        for choice in self.choices:
            label, groups, values = choice.label, choice.groups, self.applicable(choice)
            ignored = tuple(override for override in choice.values if override not in values)
            config = self._composer.with_values(groups, values)
            settings = {override for override in values if key_of(override).startswith("model.")}
            try:
                model_from_config(config)
            except InputError as error:
                refused.append((settings, label, error))
                continue
            accepted |= settings
            candidates += [Candidate(spec, groups, label, ignored) for spec in self._specs(config)]
        for settings, label, refusal in refused:
            if not candidates or not settings <= accepted:
                raise refusal
            self.skipped[label] = str(refusal)
        check_limit("grid_points", len(candidates), "The grid")
        # Forecasts made elsewhere must be no input of their rivals.
        columns = {column for candidate in candidates for column in candidate.spec.model.forecast_columns()}
        return [replace(candidate, spec=candidate.spec.with_forecasts(columns)) for candidate in candidates]

    def _specs(self, config: dict[str, Any]) -> list[RunSpec]:
        spec, study = RunSpec.from_config(config), self._request.study
        return (
            [spec]
            if study is None
            else [
                replace(spec, source=source.selecting(spec.source.row_selection))
                for source in study.sources(spec.source)
            ]
        )
