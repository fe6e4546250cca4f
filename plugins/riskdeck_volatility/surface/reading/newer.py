"""The tables that a fit is asked to price, in the form of the table that it was trained on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Table
from riskdeck_volatility.pricing import black_price
from riskdeck_volatility.surface.data import DAYS_A_YEAR, OptionSurface
from riskdeck_volatility.surface.reading.chain import ChainLayout
from riskdeck_volatility.surface.reading.layout import ROLES
from riskdeck_volatility.surface.reading.sides import is_side_by_side
from riskdeck_volatility.surface.reading.volatilities import UNITS_A_YEAR, SurfaceLayout

_EXAMPLE_QUOTES = 5


def read_newer(table: Table, training: OptionSurface) -> OptionSurface:
    """A chain, or options by maturity and strike, whichever kind the training table was."""
    layout = training.layout
    # The stored columns are those of the long table that a side-by-side one was turned into.
    layout = (
        {k: v for k, v in layout.items() if k not in ROLES}
        if is_side_by_side(table)
        else _present(layout, table)
    )
    trained_on_chain = "expiry" in training.layout
    if layout.get("expiry") or (ChainLayout.fits(table) and not layout.get("maturity")):
        chain = ChainLayout.from_dict(layout if trained_on_chain else {}).surface(table)
        # Every row is priced, also those that a calibration would leave out.
        newer = replace(chain, notes=tuple(note for note in chain.notes if "dropped_quotes" not in note))
    else:
        newer = SurfaceLayout.from_dict({} if trained_on_chain else layout).options_to_price(table, training)
    if np.isnan(newer.implied_vol).all():
        return newer
    note = "The options are priced with the fit's parameters; their own quotes are only shown beside."
    return replace(newer, notes=(*newer.notes, note))


def _present(layout: dict[str, Any], table: Table) -> dict[str, Any]:
    """Without the names of columns that ``table`` lacks, so that their usual headings serve as well."""
    return {
        role: value for role, value in layout.items() if role not in ROLES or (value and table.find(value))
    }


def example_table(training: OptionSurface) -> pd.DataFrame:
    """The quotes nearest the money at the first maturity."""
    distance = np.abs(np.log(training.strike / training.forward))
    nearest = np.lexsort((distance, training.maturity))[:_EXAMPLE_QUOTES]
    quotes, layout = training.select(np.sort(nearest)), training.layout
    if "expiry" in layout:
        frame = _as_chain(quotes)
    else:
        frame = quotes.to_frame()
        frame["maturity"] *= UNITS_A_YEAR[layout.get("maturity_unit") or "years"]
        frame["implied_vol"] *= 100 if layout.get("implied_vol_unit") == "percent" else 1
    # What a chain took from symbols, titles or a last price stands under its usual heading.
    needed = ("date", "expiry", "strike", "type", *(() if layout.get("bid") else ("price",)))
    names = {role: layout.get(role, role) or (role if role in needed else None) for role in frame}
    return frame[[role for role, name in names.items() if name]].rename(columns=names)


def _as_chain(quotes: OptionSurface) -> pd.DataFrame:
    expiry = pd.Timestamp(quotes.date) + pd.to_timedelta(np.round(quotes.maturity * DAYS_A_YEAR), unit="D")
    common = {"expiry": expiry.strftime("%Y-%m-%d"), "strike": quotes.strike}
    sides = []
    for kind in ("call", "put"):
        price = black_price(quotes.implied_vol, *quotes.options.terms(), call=kind == "call")
        sides.append(pd.DataFrame({**common, "type": kind, "price": price, "bid": price, "ask": price}))
    return pd.concat(sides, ignore_index=True).assign(date=quotes.date, spot=quotes.spot or np.nan)
