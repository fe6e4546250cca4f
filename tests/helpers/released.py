"""What the first release wrote, unpacked from ``tests/fixtures/release-1``.

The store's experiments:

==========  =======================================================================
counts      naive, log_par and contagion_parx
contagion   two runs that differ only in ``data.contagion``
resumed     a sweep launched twice, with a failed run; its plugin is ``long_run.py``
study       the study parx_validation, with findings
covariates  two logits of ``loans.csv`` that differ only in ``data.covariates``
no_ids      two logits of a table without ids
panel       logit, spatial_logit and bayes_logit, on a network
ratings     zscore_ols and slm, on letter grades with gaps
mortality   lee_carter and cbd
surface     black_scholes and heston_surface
history     historical, normal and garch
fit_only    par without a backtest
==========  =======================================================================

Its registered models, each with a champion: ``trade_defaults`` (three versions; the champion was rolled back
from 3 to 2, and 3 is the challenger), ``loan_pd`` (with ids; champion 2, previous 1), ``no_ids_pd``,
``panel_pd`` and ``pensioners``. Most inputs ``NAME.csv`` have later rows in ``NAME_newer.csv``.
"""

import io
import json
import tarfile
import tomllib
from pathlib import Path

import pandas as pd

RELEASE = Path(__file__).resolve().parents[1] / "fixtures" / "release-1"


def unpack(name, folder):
    with tarfile.open(RELEASE / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Path(folder)


def expected(name):
    """What the release itself answered, from the archive's ``expected.json``."""
    with tarfile.open(RELEASE / f"{name}.tar.xz") as archive:
        return json.load(archive.extractfile("expected.json"))


def unpack_store(folder):
    """Put the store and its input files into ``folder``, before anything opens a store there.

    Returns the release's answers: ``compare`` (the JSON, by experiment), ``leaderboards`` (the CSV) and
    ``predict`` (the CSV, by the command's arguments).
    """
    return json.loads((unpack("store", folder) / "expected.json").read_text())


def run_id(answers, experiment, model):
    """The best run of that model in that experiment."""
    return next(run["run_id"] for run in answers["compare"][experiment] if run["model"] == model)


def assert_same_forecast(table, released_csv, rtol=1e-6):
    """Every released column holds the same values. Rows with ids are matched by id, and others by place."""
    now = table if isinstance(table, str) else table.to_csv(index=False)
    now, then = (pd.read_csv(io.StringIO(text), dtype={"id": str}) for text in (now, released_csv))
    if "id" in then:
        keys = [key for key in ("period", "id") if key in then]
        now, then = (frame.sort_values(keys, ignore_index=True) for frame in (now, then))
    elif "strike" in then and len(now) != len(then):
        # A call and a put of one strike were one row, and now each row asked gets its answer.
        keys = ["maturity", "strike"]
        # The release showed the quote that is out of the money.
        own = ((now["strike"] >= now["forward"]) == (now.groupby(keys).cumcount() == 0)).to_numpy()
        now = now[own].sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=rtol, atol=1e-12)


def install_plugins(folder):
    """Unpack the release's plugins, with metadata as pip writes it. Returns the folders for PYTHONPATH."""
    return [_installed(project) for project in sorted((unpack("plugins", folder) / "plugins").iterdir())]


def _installed(folder):
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    name, version = project["name"], project["version"]
    metadata = folder / "src" / f"{name.replace('-', '_')}-{version}.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    entries = [f"{key} = {module}" for key, module in project["entry-points"]["riskdeck"].items()]
    (metadata / "entry_points.txt").write_text("\n".join(["[riskdeck]", *entries]))
    return str(folder / "src")
