"""What each kind of Bayesian model costs in imports and compilation, from an empty cache and in a new worker.

The worker fits other sizes of data in a backtest, and counts the functions that Numba compiles meanwhile.
"""

import os
import subprocess
import sys
import tempfile
import time

from timing import report


def use(name: str, size: int, origins: int) -> None:
    from numba.core import event

    import riskdeck

    with event.install_recorder("numba:compile") as compilations:
        if name == "bayes_sv":
            from riskdeck_volatility import BayesSV, SimulatedIndex

            kind, data = BayesSV, SimulatedIndex(days=3 * size).load()
            backtest = riskdeck.Backtest(origins=origins or 1, refits=origins or 1)
        else:
            from riskdeck_spatial import Ast, Car, SimulatedCar

            kind, data = {"ast": Ast, "car": Car}[name], SimulatedCar(firms=size, periods=3 + origins).load()
            backtest = riskdeck.Backtest(origins=origins or 1)
        model = kind(chains=2, tune=20, draws=10)
        riskdeck.evaluate(model, data, backtest) if origins else model.fit(data, 0)
    print(time.process_time(), sum(each.is_start for _, each in compilations.buffer))


def in_a_new_process(cache: str, *arguments: object) -> list[float]:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, env=environment, text=True).split()]


def main() -> None:
    for name in ("ast", "car", "bayes_sv"):
        with tempfile.TemporaryDirectory() as cache:
            seconds, compiled = in_a_new_process(cache, name, 100, 0)
            report(f"{name}: first use", seconds, "CPU s", at_most=15)
            report(f"{name}: functions compiled at first use", compiled, "", at_least=1)
            seconds, compiled = in_a_new_process(cache, name, 144, 2)
            report(f"{name}: a new worker, with other data and two folds", seconds, "CPU s")
            report(f"{name}: functions compiled again", compiled, "", at_most=0)


if __name__ == "__main__":
    use(sys.argv[1], *map(int, sys.argv[2:])) if sys.argv[1:] else main()
