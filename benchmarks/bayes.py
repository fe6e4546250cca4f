"""Each kind of fast density beside its own PyMC statement under nutpie, and the two that mix slowest.

Both sides are warm: each has been fitted once before, as in every fold of a backtest but the first.
"""

import time
from dataclasses import replace

from threadpoolctl import threadpool_limits
from timing import reference_file, report

from riskdeck_spatial import Ast, AstDynamic, BayesLogit, Car, Edges, Firms, SimulatedCar
from riskdeck_volatility import BayesSV, SimulatedIndex


def measure(label, model, data, seed=0):
    """CPU seconds of a whole fit, and its smallest bulk ESS."""
    replace(model, tune=20, draws=10).fit(data, 0)
    started = time.process_time()
    diagnostics = model.fit(data, seed).posterior.diagnostics
    seconds = time.process_time() - started
    report(f"{label}: the fit", seconds, "CPU s")
    report(f"{label}: largest R-hat", diagnostics["rhat_max"], "", at_most=1.01)
    report(f"{label}: smallest bulk ESS", diagnostics["ess_bulk_min"], "", at_least=400)
    return seconds, diagnostics["ess_bulk_min"]


def beside_its_statement(kind, data):
    stated = type("Stated", (kind,), {"name": f"stated_{kind.name}", "to_pymc": kind.to_pymc})
    seconds, ess = measure(kind.name, kind(chains=2, draws=1000), data)
    peer_seconds, peer_ess = measure(f"{kind.name} from to_pymc", stated(chains=2, draws=1000), data)
    ratio = ess / seconds / (peer_ess / peer_seconds)
    report(f"{kind.name}: ESS a CPU second, over its statement", ratio, "x", at_least=2)


def main() -> None:
    beside_its_statement(BayesLogit, SimulatedCar(firms=2500, periods=1).load())
    beside_its_statement(Ast, SimulatedCar(firms=400, periods=10).load())
    beside_its_statement(BayesSV, SimulatedIndex(days=1000).load())
    if path := reference_file("data/network/katrina_firms.csv"):
        network = Edges(path=path.with_name("katrina_edges.csv"))
        firms = Firms(
            path=path, id="id", target="y1", covariates=("flood_depth", "log_medinc"), network=network
        )
        seconds, ess = measure("car on the New Orleans firms", Car(), firms.load())
        report("car on the New Orleans firms: ESS a CPU second", ess / seconds, "/s", at_least=14)
    data = SimulatedCar(scenario="dynamic", firms=400, periods=10).load()
    # Whether the first 1,000 draws are enough depends on the seed.
    dynamic = sum(measure(f"ast_dynamic, seed {seed}", AstDynamic(), data, seed)[0] for seed in range(3))
    static = sum(measure(f"ast on the same data, seed {seed}", Ast(), data, seed)[0] for seed in range(3))
    report("ast_dynamic: time over that of ast", dynamic / static, "x", at_most=3)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
