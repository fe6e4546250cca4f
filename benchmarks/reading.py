"""Reading and converting a firm panel of 1.8 million rows, beside pandas told the format in advance."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from timing import best_time, in_turns, peak_gigabytes, report, report_median

from riskdeck import read_table

FIRMS, QUARTERS = 100_000, 18
NUMBERS = [*(f"ratio{number}" for number in range(7)), "default"]


def write_panels(folder: Path, firms: int) -> None:
    """The same panel as a plain CSV, and as a European spreadsheet with a title and a footnote saves it."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015-03-31", periods=QUARTERS, freq="QE").strftime("%Y-%m-%d")
    columns = {
        "id": np.tile([f"F{firm:07}" for firm in range(firms)], QUARTERS),
        "date": np.repeat(dates, firms),
    }
    columns |= {name: rng.normal(0, 10, firms * QUARTERS).round(4) for name in NUMBERS[:-1]}
    columns["default"] = rng.binomial(1, 0.03, firms * QUARTERS)
    plain = folder / f"plain{firms}.csv"
    pyarrow.csv.write_csv(pa.table(columns), plain, pyarrow.csv.WriteOptions(quoting_style="none"))
    european = plain.read_bytes().translate(bytes.maketrans(b",.", b";,")).replace(b"\n", b"\r\n")
    (folder / f"european{firms}.csv").write_bytes(b"Firms\r\n\r\n" + european + b"Source: simulated\r\n")


def ours(path: Path) -> list[Any]:
    table = read_table(path)
    return [table.text("id"), table.periods("date"), *map(table.numbers, NUMBERS)]


def with_pandas(path: Path) -> list[Any]:
    european = {"sep": ";", "decimal": ",", "skiprows": 2, "nrows": FIRMS * QUARTERS}
    frame = pd.read_csv(path, dtype={"id": str}, **(european if "european" in path.name else {}))
    quarters = pd.DatetimeIndex(pd.to_datetime(frame["date"], format="ISO8601")).to_period("Q")
    return [frame["id"].to_numpy(dtype=object), quarters, *(frame[name].to_numpy(float) for name in NUMBERS)]


def measure(read: Callable[[Path], list[Any]], path: Path) -> tuple[float, float, float]:
    """CPU seconds, the growth in peak memory, and a sum by which to check the result."""
    before = peak_gigabytes()
    total = sum(values.sum() for values in read(path)[2:])
    grown = peak_gigabytes() - before
    return best_time(lambda: read(path), 2, time.process_time), grown, total


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that each peak of memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for firms in (FIRMS, FIRMS // 10):
            apart(write_panels, folder, firms)
        for style in ("plain", "european"):
            path = folder / f"{style}{FIRMS}.csv"
            seconds, memory, total = apart(measure, ours, path)
            _, peer_memory, peer_total = apart(measure, with_pandas, path)
            times = apart(in_turns, partial(ours, path), partial(with_pandas, path))
            np.testing.assert_allclose(total, peer_total, rtol=1e-9)
            small_seconds, small_memory, _ = apart(measure, ours, folder / f"{style}{FIRMS // 10}.csv")
            what = f"{style} CSV, {FIRMS * QUARTERS:,} rows, {path.stat().st_size / 1e6:.0f} MB"
            report(f"{what}: riskdeck", np.median(times[:, 0]), "s")
            report(f"{what}: pandas", np.median(times[:, 1]), "s")
            report_median(f"{what}: time over pandas'", times[:, 0] / times[:, 1], at_most=1)
            report(f"{what}: riskdeck's memory", memory, "GB")
            report(f"{what}: pandas' memory", peer_memory, "GB")
            report(f"{style} CSV: time for ten times the rows", seconds / small_seconds, "x", at_most=12)
            report(f"{style} CSV: memory for ten times the rows", memory / small_memory, "x", at_most=12)


def workbook() -> None:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "book.xlsx")
        pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 10)).round(4)).add_prefix("x").to_excel(
            path, index=False
        )

        def every_column() -> object:
            table = read_table(path)
            return [table.numbers(column) for column in table.columns]

        seconds = best_time(every_column, 3, time.process_time)
        report("xlsx, 20,000 rows: riskdeck", seconds, "CPU s")
        for engine in ("calamine", "openpyxl"):
            peer = best_time(lambda engine=engine: pd.read_excel(path, engine=engine), 3, time.process_time)
            report(f"xlsx: time over pandas' with {engine}", seconds / peer, "x")


if __name__ == "__main__":
    main()
    workbook()
