import pandas as pd
import pytest
from riskdeck_time_to_default import Cox, KaplanMeier, SimulatedLoans
from riskdeck_time_to_default.task import concordance

from riskdeck import evaluate
from riskdeck.testing import assert_conforms


@pytest.mark.parametrize("model", [KaplanMeier, Cox])
def test_conforms(model):
    assert_conforms(model)


def test_concordance_counts_only_pairs_whose_order_is_known():
    table = pd.DataFrame(
        {"fold": 0, "observed": [1, 2, 3, 4], "defaulted": [1, 0, 1, 1], "prediction": [2.0, 1.0, 5.0, 5.0]}
    )
    # The first loan leads two of three, and the third ties with the fourth.
    assert concordance(table) == pytest.approx(2.5 / 4)


def test_only_covariates_can_rank_loans():
    loans = SimulatedLoans().load()
    assert evaluate(KaplanMeier(), loans).metrics["test.concordance"] == 0.5
    assert evaluate(Cox(), loans).metrics["test.concordance"] > 0.68
