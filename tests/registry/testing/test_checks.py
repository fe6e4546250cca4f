"""Each check catches a model with the fault that it is for."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

from riskdeck import Normal
from riskdeck.testing import assert_conforms, check_model
from riskdeck.testing.checks import CHECKS


def failed_checks(model):
    return {result.name for result in check_model(model) if result.status == "failed"}


def fitting(toy, change):
    """A model whose fit is ``change(sound fit, data)``."""

    @dataclass(frozen=True, kw_only=True)
    class Changed(toy.Mean):
        def fit(self, data, rng=None):
            return change(toy.Mean().fit(data), data)

    return Changed()


def with_attribute(name, value):
    def change(fit, data):
        setattr(fit, name, value)
        return fit

    return change


def shifted_in_place(fit, data):
    data.level[:] += 1
    return fit


class Contradictory(Normal):
    def cdf(self, outcomes):
        return super().cdf(outcomes + 2)


def forgetful(toy):
    @dataclass(frozen=True, kw_only=True)
    class Forgetful(toy.Mean):
        def validate(self):
            object.__setattr__(self, "bias", self.bias + 1e-6)

    return Forgetful()


def behind_the_view(data):
    return data.level if data.level.base is None else data.level.base


calls = itertools.count()
FAULTS = {
    "settings_round_trip": forgetful,
    "same_seed_same_result": lambda toy: fitting(toy, lambda fit, _: replace(fit, level=next(calls))),
    "input_not_modified": lambda toy: fitting(toy, shifted_in_place),
    "row_order_irrelevant": lambda toy: fitting(toy, lambda fit, data: replace(fit, level=data.level[-1])),
    "no_look_ahead": lambda toy: fitting(
        toy, lambda fit, data: replace(fit, level=behind_the_view(data).mean())
    ),
    "save_and_load": lambda toy: fitting(
        toy, with_attribute("predict", lambda q, rng: Normal(np.ones(len(q)), 1))
    ),
    "valid_predictive": lambda toy: fitting(
        toy, with_attribute("predict", lambda q, rng: Contradictory(np.ones(len(q)), 1))
    ),
    "forecasts_in_use": lambda toy: fitting(toy, with_attribute("new_data", None)),
    "parameter_recovery": lambda toy: toy.Mean(bias=0.5),
}


def test_a_sound_model_passes_every_check(toy):
    assert {result.status for result in check_model("toy_mean")} == {"passed"}


@pytest.mark.parametrize("check", [check.__name__ for check in CHECKS])
def test_the_check_catches_its_fault(toy, check):
    assert check in failed_checks(FAULTS[check](toy))


def test_a_fault_fails_no_unrelated_check(toy):
    assert failed_checks(toy.Mean(bias=0.5)) == {"parameter_recovery"}
    assert failed_checks(FAULTS["input_not_modified"](toy)) == {"input_not_modified"}


def test_a_failure_is_named_in_pytest_and_on_the_command_line(toy, command):
    with pytest.raises(AssertionError, match="parameter_recovery: mu is 5"):
        assert_conforms(toy.Mean(bias=0.5))
    assert "skipped" in command("check toy_noisy").out
    assert "failed" in command("check toy_mean model.bias=0.5", status=1).out
