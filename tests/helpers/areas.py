"""The sampling error of an AUC, from arrays."""

import pandas as pd

from riskdeck.comparison.statistics.estimates import by_influence
from riskdeck.plugins.discovery import get_registry


def of_auc(observed, prediction, clusters, **columns):
    table = pd.DataFrame({"observed": observed, "prediction": prediction, **columns})
    return by_influence(get_registry().metrics["auc"], table, clusters)
