"""A table of implied volatilities by maturity and strike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from riskdeck import Array, Table
from riskdeck_volatility.surface.data import DAYS_A_YEAR, OptionSurface
from riskdeck_volatility.surface.reading.filtering import QuoteFilter
from riskdeck_volatility.surface.reading.layout import ROLES, QuoteLayout

HIGHEST_VOLATILITY = 5.0
_HIGHEST_USUAL_VOLATILITY = 2.0
_LONGEST_USUAL_YEARS = 50
UNITS_A_YEAR = {"years": 1, "months": 12, "days": DAYS_A_YEAR}


@dataclass(frozen=True, kw_only=True)
class SurfaceLayout(QuoteLayout):
    essential = tuple(ROLES[role] for role in ("maturity", "strike", "forward", "implied_vol"))

    maturity: str | None = None
    forward: str | None = None
    discount: str | None = None
    """Without this column, prices are undiscounted and the calibration is the same."""
    implied_vol: str | None = None
    maturity_unit: Literal["years", "months", "days"] | None = None
    """Years by default. It must be set if a maturity is above 50."""
    implied_vol_unit: Literal["percent", "decimal"] | None = None
    """Decimal if the median is at most 2, and percent if it is above 5. In between it must be set."""

    def surface(self, table: Table) -> OptionSurface:
        table, day = self.one_day(table)
        if not self.optional_column(table, "forward") and ROLES["spot"].find(table):
            raise table.error(
                f"has a spot but no forward. Name its column with {self.key('forward')}=..., or add one: "
                "forward = spot × exp((rate − dividend yield) × years)"
            )
        rows = self._options(table, None).assign(implied_vol=self._volatilities(table))
        quote_filter, volatility = QuoteFilter(table, rows), rows["implied_vol"]
        quote_filter.drop(rows["maturity"] <= 0, "expired")
        quote_filter.drop(volatility.isna(), "no volatility")
        quote_filter.drop(volatility <= 0, "volatility of zero or less")
        quote_filter.drop(volatility > HIGHEST_VOLATILITY, f"volatility above {HIGHEST_VOLATILITY:.0%}")
        quote_filter.drop(rows[["forward", "discount"]].isna().any(axis=1), "no forward or discount factor")
        self.narrow(quote_filter)
        quote_filter.drop_repeats(["maturity", "strike"], self.column(table, "implied_vol"))
        return self.finish(quote_filter, ["maturity", "strike", "implied_vol"], day)

    def options_to_price(self, table: Table, curves: OptionSurface) -> OptionSurface:
        """Only maturity and strike are needed: ``curves`` supplies the forwards and discounts left out."""
        table, day = self.one_day(table)
        rows = self._options(table, curves)
        rows["implied_vol"] = (
            self._volatilities(table) if self.optional_column(table, "implied_vol") else np.nan
        )
        table.require(rows["maturity"].to_numpy() > 0, self.column(table, "maturity"), "has expired")
        return self.finish(QuoteFilter(table, rows), ["maturity", "strike"], day)

    def _options(self, table: Table, curves: OptionSurface | None) -> pd.DataFrame:
        years = self._years(table)
        rows = pd.DataFrame({"maturity": years, "strike": self.positive(table, "strike")})
        for role in ("forward", "discount"):
            if self.optional_column(table, role) or (role == "forward" and curves is None):
                rows[role] = self.positive(table, role, allow_missing=True)
            elif curves is None:
                rows[role] = 1.0
                table.notes.append("There is no column of discount factors, so prices are undiscounted.")
            else:
                rows[role] = np.nan
            if curves is not None and (absent := rows[role].isna()).any():
                rows.loc[absent, role] = getattr(curves.options_at(years[absent], 1.0), role)
                table.notes.append(f"{absent.sum()} row(s) have no {role}, and take it from the fit's curve.")
        if column := self.optional_column(table, "discount"):
            absurd = np.abs(np.log(rows["discount"].to_numpy())) > 0.05 + np.abs(years)
            table.require(~absurd, column, "is not a discount factor such as 0.98 for its maturity")
        distance = np.log(rows["strike"] / rows["forward"]).abs()
        if curves is None and distance.min() > 2:
            problem = "no strike is near its forward. Give both in the same units, and not as moneyness"
            raise table.error(problem, self.column(table, "strike"))
        return rows

    def _years(self, table: Table) -> Array:
        column = self.column(table, "maturity")
        values = table.numbers(column)
        if self.maturity_unit is None:
            way_out = f"Set {self.key('maturity_unit')} to days, months or years"
            table.require(values <= _LONGEST_USUAL_YEARS, column, f"is very long in years. {way_out}")
            if values.max() > 2 and np.all(values == np.round(values)):
                table.notes.append(f"The whole numbers in {column!r} were read as years. {way_out}.")
        return values / UNITS_A_YEAR[self.maturity_unit or "years"]

    def _volatilities(self, table: Table) -> Array:
        column = self.column(table, "implied_vol")
        values = table.numbers(column, allow_missing=True)
        if table.is_percent(column) or self.implied_vol_unit == "decimal" or not np.any(values > 0):
            return values
        if self.implied_vol_unit is None:
            typical = np.median(values[values > 0])
            if typical <= _HIGHEST_USUAL_VOLATILITY:
                return values
            if typical <= HIGHEST_VOLATILITY:
                way_out = f"Set {self.key('implied_vol_unit')} to percent or decimal"
                raise table.error(
                    f"{typical:.3g} may mean {typical:.3g}% or {typical:.0%}. {way_out}", column
                )
            table.notes.append(f"Column {column!r} was read as percent, because its median is {typical:.3g}.")
        return values / 100
