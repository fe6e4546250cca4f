"""A plugin whose model does a fixed amount of arithmetic, some seconds' worth, before it fits."""

from dataclasses import dataclass

import riskdeck
import riskdeck_count


@dataclass(frozen=True, kw_only=True)
class Busy(riskdeck_count.LogPar):
    name = "busy"

    def fit(self, data, rng=None):
        sum(number * number for number in range(100_000_000))
        return super().fit(data, rng)


@riskdeck.hookimpl
def riskdeck_models():
    return [Busy]
