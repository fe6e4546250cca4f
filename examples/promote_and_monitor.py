"""The end of the tour: promote its best default model, and monitor it as four more quarters come in.

Run it in the folder of ``riskdeck run experiment=tour``. It writes the quarters and a report to tour/.
"""

import json
import shlex
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from riskdeck.cli import main
from riskdeck_spatial import SimulatedFirms


def riskdeck(line: str, shown: bool = True) -> str:
    print(f"\n$ riskdeck {line}", flush=True)
    with redirect_stdout(output := StringIO()):
        status = main(shlex.split(line))
    if shown or status:
        print(output.getvalue(), end="", flush=True)
    if status:
        sys.exit(status)
    return output.getvalue()


runs = json.loads(riskdeck("compare --format json", shown=False))
best = next(run for run in runs if run["task"] == "default")
riskdeck(f"promote {best['run_id'][:8]} --name tour_pd")

# The tour's own firms, over a longer time.
firms = SimulatedFirms(periods=SimulatedFirms.periods + 4).load().to_frame()
Path("tour").mkdir(exist_ok=True)
*earlier, latest = firms["period"].unique()[-4:]
for quarter in (*earlier, latest):
    firms[firms["period"] == quarter].to_csv(f"tour/{quarter}.csv", index=False)
for quarter in earlier:
    riskdeck(f"monitor models:/tour_pd@champion --data tour/{quarter}.csv", shown=False)
riskdeck(f"monitor models:/tour_pd@champion --data tour/{latest}.csv --out tour/monitoring.html")
riskdeck("registry")
