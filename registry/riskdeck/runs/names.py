"""Names that tell the runs of a sweep apart."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

_FILE_PATH = re.compile(r".*/[^/]+\.[A-Za-z]{2,7}")


def varying_keys(params: Sequence[Mapping[str, str]]) -> list[str]:
    """The choices that differ among the parameter sets, and the settings that differ within one choice.

    Two models or sources differ in nearly every setting, and there their names say it all.
    """
    keys = list(dict.fromkeys(key for one in params for key in one))
    varying = {key for key in keys if "." not in key and len({one.get(key) for one in params}) > 1}
    first_seen: dict[tuple[str, str | None], str] = {}
    for one in params:
        for key, value in one.items():
            if first_seen.setdefault((key, one.get(key.partition(".")[0])), value) != value:
                varying.add(key)
    return [key for key in keys if key in varying]


def run_name(params: Mapping[str, str], keys: Iterable[str]) -> str:
    """The model, then the settings that tell this run from the others: ``log_par q=1 target=trade``."""
    words = [_short_form(key, params[key]) for key in keys if key != "model" and key in params]
    return " ".join([params["model"], *words])[:240]


def _short_form(key: str, value: str) -> str:
    if key == "data.groups":
        return f"group={value[1:-1]}"
    # data.seed keeps its prefix, to differ from the sweep's own seed.
    name = key if key == "data.seed" else key.removeprefix("model.").removeprefix("data.")
    return f"{name}={value.rpartition('/')[2] if _FILE_PATH.fullmatch(value) else value}"
