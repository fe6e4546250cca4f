"""A named study: its grid, the published figures, and the analysis of its runs."""

from __future__ import annotations

import dataclasses
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from riskdeck.contracts.data import Source
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.errors import InputError, unknown_name


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str
    description: str = ""
    grid: list[list[str]]
    """Blocks of overrides. Comma lists are swept within a block."""
    common: list[str] = field(default_factory=list)
    """Overrides for every block, applied where the setting exists."""
    expand: str | None = None
    """``module:function`` that turns one data source into the list of sources to run."""
    analysis: str | None = None
    """``module:function`` from the finished runs and ``published`` to ``Findings``."""
    published: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_mapping(cls, name: str, content: Any) -> Study:
        if not isinstance(content, Mapping) or not content.get("grid"):
            raise InputError(f"The study {name} needs a `grid`: a list of lists of overrides.")
        known = [entry.name for entry in dataclasses.fields(cls)]
        for key in content:
            if key not in known:
                raise unknown_name(f"key of the study {name}:", str(key), known)
        study = cls(**{"name": name, **{key: value for key, value in content.items() if value is not None}})
        for block in [*study.grid, study.common] if isinstance(study.grid, list) else [study.grid]:
            if not isinstance(block, list) or not all(
                isinstance(item, str) and "=" in item for item in block
            ):
                raise InputError(
                    f"In the study {name}, {block!r} is not a list of key=value overrides. "
                    'Put an override that holds a comma in quotes: "model=a,b".'
                )
        return study

    @classmethod
    def read(cls, path: Path) -> Study:
        try:
            # From bytes, PyYAML follows a byte-order mark, as Windows editors write it.
            content = yaml.safe_load(path.read_bytes())
        except yaml.reader.ReaderError as error:
            raise InputError(f"Cannot read the study {path}: {error.reason}. Save it as UTF-8.") from error
        except (OSError, yaml.YAMLError) as error:
            raise InputError(f"Cannot read the study {path}: {error}") from error
        return cls.from_mapping(path.stem, content)

    def sources(self, source: Source) -> list[Source]:
        return [source] if self.expand is None else list(self._function(self.expand)(source))

    def analyse(self, runs: Sequence[Evaluation]) -> Findings | None:
        return None if self.analysis is None else self._function(self.analysis)(runs, self.published)

    def _function(self, name: str) -> Any:
        try:
            return pkgutil.resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(
                f"The study {self.name} needs {name}, which cannot be imported: {error}"
            ) from error
