import numpy as np
import pandas as pd
import pytest
import scipy

from riskdeck.bayes import Posterior
from riskdeck.bayes.libraries import load_arviz
from riskdeck.storage.codec import Decoder, Encoder


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def healthy(**changes):
    stats = {"diverging": np.zeros((4, 1000), bool), "energy": normal(4, 1000, seed=1)}
    return {"scalars": {"a": 3 + 2 * normal(4, 1000)}, "stats": stats} | changes


def with_divergences(count):
    stats = healthy()["stats"]
    stats["diverging"][0, :count] = True
    return healthy(stats=stats)


def test_independent_draws_converge_and_give_credible_intervals():
    posterior = Posterior.from_draws(**healthy())
    assert posterior.converged and posterior.warnings == []
    assert list(posterior.estimates().loc["a"]) == pytest.approx([3, 2, 3 - 3.92, 3 + 3.92], abs=0.25)
    assert posterior.diagnostics["ess_bulk_min"] == pytest.approx(4000, rel=0.15)
    assert posterior.diagnostics["bfmi_min"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("draws", "converged", "words"),
    [
        (
            healthy(scalars={"a": normal(4, 1000), "b": normal(4, 1000) + np.c_[[0, 0, 0, 1]]}),
            False,
            "disagree on b",
        ),
        (healthy(scalars={"a": np.ones((4, 1000))}), False, "disagree on a"),
        (healthy(scalars={"a": np.repeat(normal(4, 50), 20, axis=1)}), False, "independent ones"),
        (healthy(arrays={"z": normal(4, 250, 3) + np.eye(4, 3)[:, None] * 3}), False, "latent"),
        (with_divergences(30), False, "30 of 4,000"),
        (with_divergences(1), True, "1 of 4,000"),
        (healthy(stats={"energy": normal(4, 1000).cumsum(axis=1)}), True, "BFMI"),
        (healthy(log_likelihood=-((3 * normal(1000, 2)) ** 2)), True, "2 of 2 observations"),
    ],
)
def test_each_fault_is_named(draws, converged, words):
    posterior = Posterior.from_draws(**draws)
    assert posterior.converged is converged
    assert words in " ".join(posterior.warnings)


def test_loo_agrees_with_arviz_and_with_exact_refits():
    y = np.append(normal(299), 5.0)
    means = y.mean() + normal(2000, 1, seed=3) / np.sqrt(len(y))
    terms = scipy.stats.norm.logpdf(y, means)
    ours = Posterior.from_draws(**healthy(log_likelihood=np.array_split(terms, 3, axis=1))).diagnostics
    exact = scipy.stats.norm.logpdf(y, (y.sum() - y) / 299, np.sqrt(1 + 1 / 299)).sum()
    assert ours["elpd_loo"] == pytest.approx(exact, abs=0.15)

    terms[:, :5] = -(normal(2000, 5) ** 2) * [0.1, 0.3, 0.5, 1, 2]
    ours = Posterior.from_draws(**healthy(log_likelihood=terms)).diagnostics
    arviz = load_arviz()
    with pytest.warns(UserWarning, match="Pareto"):
        peer = arviz.loo(arviz.from_dict(log_likelihood={"y": terms[None]}), reff=1.0, pointwise=True)
    assert [ours["elpd_loo"], ours["elpd_loo_se"], ours["p_loo"]] == pytest.approx(
        [peer.elpd_loo, peer.se, peer.p_loo]
    )
    assert ours["pareto_k_max"] == pytest.approx(float(peer.pareto_k.max()))
    assert ours["pareto_k_high"] == (peer.pareto_k > peer.good_k).sum() > 0


def test_a_constant_likelihood_is_its_own_loo():
    diagnostics = Posterior.from_draws(**healthy(log_likelihood=np.full((400, 3), -0.5))).diagnostics
    assert (diagnostics["elpd_loo"], diagnostics["pareto_k_high"]) == (pytest.approx(-1.5), 0)


def test_thinning_meets_the_size_and_keeps_draws_together():
    a = normal(4, 1100)
    arrays = {"small": a[:, :, None] * np.ones(3), "large": a[:, :1000:4, None] * np.ones(2000)}
    posterior = Posterior.from_draws({"a": a}, arrays, megabytes=2)
    assert 1.9e6 < sum(values.nbytes for values in posterior.arrays.values()) <= 2e6
    for name in arrays:
        np.testing.assert_allclose(posterior.pooled(name)[:, 0], posterior.pooled("a"), rtol=1e-6)
    assert posterior.diagnostics["draws_kept"] == len(posterior.pooled("a"))


def labelled():
    coords = {"firm": ["007", "b"], "period": pd.period_range("2020Q1", periods=3, freq="Q")}
    return Posterior.from_draws(
        **with_divergences(2) | {"scalars": {"beta_debt/$assets$": normal(4, 1000)}},
        arrays={"effect": normal(4, 1000, 3, 2)},
        dims={"effect": ["period", "firm"]},
        coords=coords,
    )


def test_the_netcdf_file_opens_in_arviz(tmp_path):
    posterior, arviz = labelled(), load_arviz()
    posterior.to_netcdf(tmp_path / "posterior.nc")
    opened = arviz.from_netcdf(tmp_path / "posterior.nc")
    effect = opened.posterior["effect"].sel(firm="007", period="2020Q2")
    np.testing.assert_array_equal(effect, posterior.arrays["effect"][:, :, 1, 0])
    assert len(arviz.summary(opened)) == 7
    assert opened.unthinned["diverging"].sum() == 2


def test_it_is_saved_as_plain_data_and_still_plots(tmp_path):
    encoder = Encoder(tmp_path)
    node = encoder.encode(labelled())
    encoder.close()
    loaded = Decoder(tmp_path, lambda name: Posterior).decode(node)
    np.testing.assert_array_equal(loaded.pooled("effect"), labelled().pooled("effect"))
    assert loaded.warnings == labelled().warnings
    for name, figure in loaded.plots().items():
        figure.savefig(tmp_path / f"{name}.png")
    assert len(list(tmp_path.glob("posterior_*.png"))) == 2
