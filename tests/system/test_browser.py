"""The tour as a person sees it: in MLflow's own interface, and in the report.

Screenshots are left in pytest's temporary folder (``--basetemp`` chooses it).
"""

import contextlib
import json
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from riskdeck.runs.overrides import override_text
from stored_runs import PLUGIN

pytestmark = pytest.mark.system
playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install '.[dev]'")

RISKDECK = shutil.which("riskdeck", path=Path(sys.executable).parent) or "riskdeck"
QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


def riskdeck(folder, *arguments):
    done = subprocess.run([RISKDECK, *arguments], cwd=folder, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def browser():
    executable = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if executable is None:
        pytest.skip("needs Chromium on PATH (Debian: apt-get install chromium)")
    with playwright.sync_playwright() as driver:
        playwright.expect.set_options(timeout=PATIENCE_MS)
        yield driver.chromium.launch(executable_path=executable, args=QUIET_FLAGS)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1400, "height": 1200})
    page.set_default_timeout(PATIENCE_MS)
    yield page
    page.close()


@pytest.fixture(scope="module")
def tour(browser, tmp_path_factory):
    """The folder after the tour, and the runs as ``compare`` lists them."""
    folder = tmp_path_factory.mktemp("tour")
    riskdeck(folder, "run", "experiment=tour")
    return folder, json.loads(riskdeck(folder, "compare", "--format", "json"))


@contextlib.contextmanager
def ui(page, folder):
    """The address that ``riskdeck ui`` announces."""
    with subprocess.Popen(
        [RISKDECK, "ui", "--no-browser"], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = next(line for line in server.stdout if line.startswith("MLflow UI: ")).split()[-1]
            assert address.startswith("http://127.0.0.1:")
            # MLflow's chat assistant may look for language models to talk to. Only its own server is in play.
            origin = address.partition("#")[0]
            page.route(
                lambda url: not url.startswith(origin) or "/assistant/" in url, lambda route: route.abort()
            )
            yield address
        finally:
            server.terminate()


@pytest.fixture
def address(page, tour):
    with ui(page, tour[0]) as address:
        yield address


def open_offline(page, file):
    """Open a page, and return the list in which its requests and console errors gather."""
    events = []
    page.context.set_offline(True)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url)
    )
    page.on("console", lambda message: events.append(message.text))
    page.goto(file.as_uri())
    return events


def compared_values(page, key):
    """A row of the comparison's metrics. Names and values are two grids that hold only the rows in view."""
    grids = page.locator(".ReactVirtualized__Grid")
    names, values = grids.nth(0), grids.nth(1)
    values.scroll_into_view_if_needed()
    name = names.get_by_text(key, exact=True)
    for _ in range(200):
        if name.count():
            break
        values.evaluate("grid => grid.scrollBy(0, 200)")
        page.wait_for_timeout(250)
    top = name.evaluate("name => name.closest('[style*=top]').style.top")
    cells = values.locator(f"[style*='top: {top}']")
    playwright.expect(cells).to_have_count(2)
    return [float(text) for text in cells.all_inner_texts()]


def test_the_first_screen_shows_the_leader_and_its_score(page, tmp_path):
    expect = playwright.expect
    grid = ["model=net_naive,base_rate,logit,spatial_logit", "model.winsorize=0,0.05", "data.firms=400"]
    riskdeck(tmp_path, "run", *grid, "plots=none")
    runs = json.loads(riskdeck(tmp_path, "compare", "--format", "json"))
    leader = runs[0]
    riskdeck(tmp_path, "promote", leader["run_id"], "--name", "loan_pd")
    page.set_viewport_size({"width": 1920, "height": 950})

    def cell(row, column):
        return page.locator(f".ag-row[row-index='{row}'] [col-id*='{column}']")

    with ui(page, tmp_path) as address:
        page.goto(address)
        for place, run in enumerate(runs):
            expect(cell(place, "test.auc")).to_be_in_viewport()
            assert float(cell(place, "test.auc").inner_text()) == pytest.approx(run["score"], abs=1e-3)
        expect(cell(0, "Run Name").get_by_role("link")).to_have_text(leader["name"])
        for column in ("Run Name", "test.qrec_0.1", "fit.converged", "model.winsorize"):
            expect(cell(0, column)).to_be_in_viewport()
        page.screenshot(path=tmp_path / "first.png")

        page.goto(f"{address}&compareRunsMode=CHART")
        expect(page.locator(".js-plotly-plot").first).to_be_in_viewport()
        page.screenshot(path=tmp_path / "charts.png")

        experiment = address.partition("/runs?")[0]
        page.goto(f"{experiment}/models?workflowType=machine_learning")
        expect(page.get_by_role("link", name="loan_pd").first).to_be_attached()
        page.screenshot(path=tmp_path / "models.png")

        page.goto(f"{experiment}/runs/{leader['run_id']}")
        for text in ("ρW", "riskdeck run", "Logged models (1)"):
            expect(page.get_by_text(text).first).to_be_visible()
        page.screenshot(path=tmp_path / "run.png", full_page=True)

        page.get_by_role("link", name=re.compile("^sweep ")).first.click()
        expect(
            page.get_by_text(re.compile(f"^{leader['name']} (is the best|scores best)")).first
        ).to_be_visible()
        page.screenshot(path=tmp_path / "sweep.png")

        # As an MLflow that knows no saved views would take the address.
        page.goto(address.replace("viewStateShareKey", "unknownParameter"))
        page.reload()
        expect(page.get_by_text("matching run")).to_be_visible()
        page.screenshot(path=tmp_path / "without_view.png")


def test_the_ui_finds_the_runs_compares_two_and_opens_a_plot(page, tour, address, tmp_path):
    expect, runs = playwright.expect, tour[1]
    page.goto(address)

    rows = page.locator(".ag-pinned-left-cols-container .ag-row")
    expect(page.get_by_text(f"{len(runs)} matching runs")).to_be_visible()
    # The grid holds only the rows in view.
    page.set_viewport_size({"width": 1400, "height": 600 + 32 * len(runs)})
    for run in runs:
        expect(rows.locator(f"a[href*='{run['run_id']}']")).to_be_visible()
    for run in runs[:2]:
        row = rows.filter(has=page.locator(f"a[href*='{run['run_id']}']"))
        row.get_by_role("checkbox", name=re.compile("toggle row selection")).check()
    page.screenshot(path=tmp_path / "runs.png")

    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
    for run in runs[:2]:
        expect(page.get_by_role("link", name=run["run_id"]).first).to_be_visible()
    shown = compared_values(page, runs[0]["ranked_by"])
    assert sorted(shown) == pytest.approx(sorted(run["score"] for run in runs[:2]), rel=1e-2, abs=1e-3)
    page.screenshot(path=tmp_path / "comparison.png")

    page.get_by_role("link", name=runs[0]["run_id"]).first.click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("plots", exact=True).click()
    plot = min(tour[0].glob(f"mlartifacts/*/{runs[0]['run_id']}/artifacts/plots/*.png"))
    page.get_by_text(plot.name, exact=True).click()
    page.wait_for_function(
        "([width, height]) => [...document.querySelectorAll('main img')].some("
        "image => image.naturalWidth == width && image.naturalHeight == height && image.checkVisibility())",
        arg=struct.unpack(">II", plot.read_bytes()[16:24]),
    )
    page.screenshot(path=tmp_path / "plot.png")


def test_the_tour_logs_posterior_diagnostics(tour):
    (bayesian,) = (run for run in tour[1] if run["model"] == "bayes_logit")
    assert bayesian["metrics"]["posterior.rhat_max"] < 1.01
    assert bayesian["metrics"]["posterior.ess_bulk_min"] > 400


def test_the_report_opens_offline_with_the_verdict_first(page, tour, tmp_path):
    folder, runs = tour
    riskdeck(folder, "report", "--out", "report.html")
    events = open_offline(page, folder / "report.html")
    playwright.expect(page.locator(".verdict .lead").first).to_be_in_viewport()
    assert page.locator(".verdict .lead").first.inner_text().startswith(runs[0]["name"])
    assert page.locator(".leaderboard tbody tr").count() == len(runs)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)
    page.screenshot(path=tmp_path / "report.png")

    page.locator(".leaderboard .name a").first.click()
    playwright.expect(page.locator(f"#run-{runs[0]['run_id']}")).to_be_in_viewport()
    page.screenshot(path=tmp_path / "model.png")
    for media, width in (("screen", 400), ("print", 688)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, f"too wide for {media}"
    assert events == []


def test_a_name_that_is_a_script_does_not_run(page, tmp_path):
    name = "<script>document.title='ran'</script><img src=x onerror=\"document.title='ran'\">"
    settings = [f"{key}={override_text(name)}" for key in ("name", "data.column", "model.tag")]
    riskdeck(tmp_path, "run", f"--plugin={PLUGIN}", "model=shifted", *settings)
    riskdeck(tmp_path, "report", f"--plugin={PLUGIN}")
    events = open_offline(page, tmp_path / "report.html")
    assert page.title() == f"{name}: model validation report"
    assert page.locator("h1").inner_text() == name
    assert page.locator("script, img[onerror]").count() == 0
    assert events == []


def test_the_tour_ends_with_a_monitoring_that_a_committee_can_read(page, tour, tmp_path):
    # A copy, so that the other tests find the tour's store as it was.
    folder = shutil.copytree(tour[0], tmp_path / "tour")
    script = Path(__file__).parents[2] / "examples" / "promote_and_monitor.py"
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    (champion,) = json.loads(riskdeck(folder, "registry", "--format", "json"))
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (folder / "tour" / "monitoring.html").as_uri())
    playwright.expect(page.locator(".lead .light")).to_have_text(champion["light"])
    playwright.expect(page.locator(".lead")).to_be_in_viewport()
    assert page.locator("h2").all_inner_texts() == ["Lights", "Trends", "Evidence", "Method"]
    assert page.locator("#trends tbody tr").count() == 4
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    assert {url for url in requests if not url.startswith("data:")} == {address}
    page.screenshot(path=tmp_path / "monitoring.png", full_page=True)
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
