import numpy as np
import pytest

from riskdeck import InputError
from riskdeck_spatial import Logit, NetNaive, SpatialLogit
from riskdeck_spatial.firms.models.preparation import Bins, _quantiles
from spatial_cases import borrowers, defaults


def test_weights_of_evidence_are_log_odds_against_the_whole_sample():
    values = np.repeat([1.0, 2.0, np.nan], 10)
    events = np.r_[[1] * 2, [0] * 8, [1] * 5, [0] * 5, [0] * 10]
    evidence = Bins.learn(values, events, 5).apply(np.array([-9, 1, 1.5, 99, np.nan]))
    np.testing.assert_allclose(evidence, np.log([2 / 8, 2 / 8, 1, 1, 0.5 / 10.5]) - np.log(7 / 23))


def test_a_logit_on_one_binned_covariate_has_slope_one():
    fit = Logit(woe_bins=4).fit(defaults(borrowers()[0], covariates=["a"]))
    assert fit.estimates.loc["beta_a", "estimate"] == pytest.approx(1)
    table = fit.tables()["weight_of_evidence"]
    assert (table["defaults"] + table["survivors"]).tolist() == [150] * 4


@pytest.mark.parametrize("rare", [-1, 1])
def test_a_covariate_that_is_nearly_always_zero_still_gets_two_classes(rare):
    values = np.r_[np.zeros(90), rare * np.arange(1, 11)]
    bins = Bins.learn(values, np.r_[np.arange(90) < 9, np.arange(10) < 5], 4)
    assert len(set(bins.apply(values))) == 2


def test_nothing_is_learnt_from_rows_without_an_outcome():
    frame = borrowers(200)[0].astype({"default": float})
    frame.loc[150:, ["a", "default"]] = [1e6, np.nan]
    preparation = Logit(winsorize=0.05, standardize=True).prepare(defaults(frame))
    limits = frame["a"][:150].quantile([0.05, 0.95])
    clipped = frame["a"][:150].clip(*limits)
    expected = (frame["a"].clip(*limits) - clipped.mean()) / clipped.std(ddof=0)
    np.testing.assert_allclose(preparation.apply(frame[["a", "b"]].to_numpy())[:, 0], expected)


@pytest.mark.parametrize("model", [Logit(), SpatialLogit(), NetNaive()])
def test_a_target_with_one_class_is_refused(model):
    frame, edges, _ = borrowers(50)
    with pytest.raises(InputError, match="'default' is 0 in every row"):
        model.fit(defaults(frame.assign(default=0), edges))


def test_collinear_and_constant_covariates_are_named():
    frame = borrowers(50)[0].assign(other=np.arange(50) % 7)
    plain = Logit().fit(defaults(frame))
    for values, reason in ((1e6 * frame["a"] - 3e6 * frame["b"] + 4, "collinear"), (0.1, "constant")):
        fit = Logit().fit(defaults(frame.assign(c=values)))
        assert [(reason in warning, warning[-4:]) for warning in fit.warnings] == [(True, ": c.")]
        np.testing.assert_allclose(fit.estimates, plain.estimates)


@pytest.mark.parametrize("rows", [1, 2, 3, 10, 101, 1000])
def test_quantiles_are_numpys_and_leave_the_data_as_it_is(rows):
    values, levels = np.random.default_rng(rows).normal(size=(rows + 1, 2)).round(2), [0, 0.01, 0.5, 0.99, 1]
    values[0] = np.nan
    before = values.copy()
    np.testing.assert_array_equal(_quantiles(values, levels), np.quantile(values[1:], levels, axis=0))
    np.testing.assert_array_equal(values, before)
