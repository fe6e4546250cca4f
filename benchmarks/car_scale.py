"""The model ast with default settings on 25,000 firms of a scale-free network, beside 2,500 on a lattice."""

import time

from timing import peak_gigabytes, report

from riskdeck_spatial.default.models.bayesian import Ast, SimulatedCar


def timed_fit(source: SimulatedCar) -> tuple[float, float]:
    data = source.load()
    cpu, clock = time.process_time(), time.perf_counter()
    diagnostics = Ast().fit(data, 0).posterior.diagnostics
    cpu, clock = time.process_time() - cpu, time.perf_counter() - clock
    name = f"{source.firms:,} firms, {source.graph}"
    report(f"{name}: the whole fit", cpu, "CPU s")
    report(f"{name}: the whole fit, by the clock", clock, "s")
    report(f"{name}: largest R-hat", diagnostics["rhat_max"], "", at_most=1.01)
    report(f"{name}: smallest bulk ESS", diagnostics["ess_bulk_min"], "", at_least=400)
    report(f"{name}: divergences", diagnostics["divergences"], "", at_most=0)
    return cpu, clock


def main() -> None:
    Ast(chains=2, tune=20, draws=10).fit(SimulatedCar(firms=100, periods=3).load(), 0)  # Compiles.
    small = timed_fit(SimulatedCar(periods=10))
    large = timed_fit(SimulatedCar(periods=10, firms=25_000, graph="scale_free"))
    report("ten times the firms: CPU time", large[0] / small[0], "x", at_most=25)
    report("ten times the firms: time by the clock", large[1] / small[1], "x", at_most=25)
    report("peak memory", peak_gigabytes(), "GB", at_most=3)


if __name__ == "__main__":
    main()
