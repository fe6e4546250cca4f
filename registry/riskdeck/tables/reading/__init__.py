"""The one table reader behind every data source."""

from riskdeck.reading.files import read_table
from riskdeck.reading.options import ReadOptions
from riskdeck.reading.table import Table

__all__ = ["ReadOptions", "Table", "read_table"]
