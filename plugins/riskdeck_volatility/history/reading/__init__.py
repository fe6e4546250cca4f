"""From users' tables to an index history: columns, units, maturities and the calendar."""
