"""The one table reader behind every data source."""

from riskdeck.tables.reading.files import read_table
from riskdeck.tables.reading.options import ReadOptions
from riskdeck.tables.reading.table import Table

__all__ = ["ReadOptions", "Table", "read_table"]
