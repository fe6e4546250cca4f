"""A fit in use, tested on outcomes that it has not seen. No store is involved."""

from riskdeck.monitoring.result import Monitoring
from riskdeck.monitoring.running import monitor

__all__ = ["Monitoring", "monitor"]
