from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import pytest

from riskdeck import InputError, ReadOptions, Settings
from riskdeck.storage.settings import describe_type


@dataclass(frozen=True, kw_only=True)
class Example(Settings):
    group: ClassVar[str] = "model"

    path: str
    order: int | tuple[int, ...] = 1
    rate: float = 0.5
    kind: Literal["poisson", "negbin"] = "poisson"
    span: tuple[int, int] | None = None
    columns: tuple[str, ...] = ()
    read: ReadOptions = field(default_factory=ReadOptions)

    def validate(self):
        self.require(self.rate < 10, "rate", "below 10")


def test_values_take_their_declared_types():
    settings = Example(
        path=Path("a.csv"), order=[np.int64(1), 4.0], rate=np.float64(2), columns=2020, span=range(2)
    )
    assert settings == Example(path="a.csv", order=(1, 4), rate=2.0, columns=("2020",), span=(0, 1))
    assert type(settings.rate) is float
    assert (
        Example(path="", order="1_000", rate="1e-3").to_dict().items()
        >= {"order": 1000, "rate": 0.001}.items()
    )


def test_nested_settings_survive_a_round_trip():
    settings = Example(path="a", span=(1, 2), read=ReadOptions(encoding="cp1252"))
    assert Example.from_dict(settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"ordr": 2}, "Did you mean 'model.order'"),
        ({"order": 1.5}, "model.order must be a whole number"),
        ({"order": True}, "model.order must be a whole number"),
        ({"rate": float("nan")}, "model.rate must be a number"),
        ({"rate": 11}, "model.rate must be below 10, not 11"),
        ({"kind": "nb"}, "one of poisson, negbin"),
        ({"span": [1, 2, 3]}, "a list of 2"),
        ({"read": {"encodin": "x"}}, "Did you mean 'data.read.encoding'"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        Example.from_dict({"path": "a", **values})


def test_a_pair_of_unlike_values_is_described_in_order():
    assert describe_type(tuple[int, float]) == "a list of 2 (a whole number, then a number)"


def test_a_missing_setting_is_named():
    with pytest.raises(InputError, match=r"add model\.path="):
        Example.from_dict({})
