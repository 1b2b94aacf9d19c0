"""The Python package's regressions, its scikit-learn estimators, and its flux sampling."""

import pickle
import warnings

import csample
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from csample.sklearn import BayesianLasso, BayesianLassoClassifier
from sklearn.utils.estimator_checks import check_estimator
from support import ROOT, shell

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning")


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    site = pd.Categorical(rng.choice(["north", "east", "west"], 40), ["west", "east", "north", "south"])
    table = pd.DataFrame({"dose, mg": rng.normal(size=40), "site": site, "smokes": rng.random(40) < 0.5})
    return table.assign(target=2 * table["dose, mg"] + (site == "east") + rng.normal(size=40)).set_axis(range(7, 47))


def design_of(frame):
    return np.column_stack([frame["dose, mg"], frame.site == "east", frame.site == "north", frame.smokes])


def test_a_flat_prior_gives_the_classical_intervals(frame):
    weights = np.tile([1.0, 3.0], 20)
    fit = csample.regress(frame, "target", prior="flat", weights=weights, draws=20_000, seed=1)
    summary = fit.summary()
    assert list(summary.index) == ["intercept", "dose, mg", "site_east", "site_north", "smokes", "sigma"]
    design = np.column_stack([np.ones(40), design_of(frame)])
    inverse = np.linalg.inv(design.T * weights @ design)
    exact = inverse @ (design.T * weights @ frame.target)
    assert (np.abs(summary["mean"][:5] - exact) / summary["mcse_mean"][:5]).max() < 4.5
    variance = weights @ (frame.target - design @ exact) ** 2 / 35
    leverage = np.sum(design @ inverse * design, axis=1)
    found = pickle.loads(pickle.dumps(fit)).predict(frame.drop(columns="target").iloc[:, ::-1], level=0.8)
    assert found.index.equals(frame.index)
    for column, share in ("upper", 1 + leverage), ("mean_upper", leverage):
        half_width = scipy.stats.t.ppf(0.9, 35) * np.sqrt(variance * share)
        assert (found[column] - design @ exact).to_numpy() == pytest.approx(half_width, rel=0.03)


def test_every_form_of_the_data_gives_one_fit(frame):
    wanted = csample.regress(frame, "target", unpenalized="dose, mg", seed=1).draws
    gappy = pd.concat([frame, frame[:1].assign(site=None)]).astype({"site": frame.site.dtype, "smokes": "boolean"})
    for data, response, more in [
        (frame.drop(columns="target"), frame.target, {}),
        (dict(frame.items()), "target", {}),
        (gappy.assign(when=pd.Timestamp(0)), "target", {"drop_missing": True, "exclude": ["when"]}),
        (design_of(frame), frame.target.to_list(), {"unpenalized": ["x[1]"]}),
    ]:
        fit = csample.regress(data, response, **{"unpenalized": ["dose, mg"], "seed": 1} | more)
        assert np.array_equal(fit.draws, wanted)


def test_counts_with_an_exposure_have_their_conjugate_posterior():
    # Under a flat prior on its logarithm, the rate is gamma(30, 10).
    data = {"events": [10, 20], "years": [4, 6]}
    fit = csample.regress(data, "events", family="poisson", exposure="years", draws=10_000, seed=1)
    assert fit.family == "poisson" and fit.predict({"years": [2]})["mean"][0] == pytest.approx(6, rel=0.01)
    with pytest.raises(ValueError, match="years"):
        fit.predict({"months": [2]})


def test_bad_tables_are_named(frame):
    fit = csample.regress(frame, "target", offset=np.ones(40), seed=1)
    for call, cause in [
        (lambda: csample.regress(frame, "targte"), "target"),
        (lambda: csample.regress(frame, frame.target), "predict itself"),
        (lambda: csample.regress(frame.iloc[:, :3], frame.target[::-1]), "another order"),
        (lambda: csample.regress(frame.assign(site=None), "target"), "missing"),
        (lambda: csample.regress(frame, "target", weights=np.ones(3)), "weights"),
        (lambda: csample.regress(frame, "target", famly="poisson"), "famly"),
        (lambda: csample.regress(design_of(frame), "target"), "response: must be an array"),
        (lambda: fit.predict(frame), "offset: is needed"),
        (lambda: fit.predict(frame.assign(site="south"), offset=np.ones(40)), "south"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("estimator", [BayesianLasso, BayesianLassoClassifier])
def test_scikit_learns_checks_pass(estimator):
    # Some of the checks' data are separable, or have hardly more rows than columns.
    warnings.simplefilter("ignore", csample.SamplingWarning)
    outcomes = check_estimator(estimator(), on_fail=None, on_skip=None)
    assert [(own["check_name"], own["exception"]) for own in outcomes if own["status"] == "failed"] == []
    assert sum(own["status"] == "passed" for own in outcomes) > 45


def test_data_with_no_noise_are_fitted_with_a_warning():
    X = np.random.default_rng(1).normal(size=(20, 3))
    with pytest.warns(csample.SamplingWarning, match="fits y exactly"):
        lasso = BayesianLasso(random_state=0).fit(X, 1 + X @ [2, 0, -1])
    np.testing.assert_allclose([lasso.intercept_, *lasso.coef_], [1, 2, 0, -1], atol=1e-5)


def test_the_estimators_are_calibrated():
    rng = np.random.default_rng(1)
    X = np.column_stack([rng.normal(size=(4400, 3)), np.full(4400, 7)])
    scores = 1 + X @ [2, 0, -1, 0]
    y = scores + rng.normal(size=4400)
    lasso = BayesianLasso(random_state=0).fit(X[:400], y[:400])
    lower, upper = lasso.predict_interval(X[400:], 0.8).T
    assert np.mean((lower < y[400:]) & (y[400:] < upper)) == pytest.approx(0.8, abs=0.05)
    assert lasso.coef_ == pytest.approx([2, 0, -1, 0], abs=0.2)
    assert lasso.predict(scipy.sparse.csr_array(X[:9]), return_std=True)[1] == pytest.approx(1, abs=0.15)
    chances = 1 / (1 + np.exp(-scores))
    labels = np.where(rng.random(4400) < chances, "yes", "no")
    classifier = BayesianLassoClassifier(random_state=0).fit(X, labels)
    assert classifier.predict_proba(X)[:, 1] == pytest.approx(chances, abs=0.1)
    lower, upper = classifier.predict_interval(X[:200], 0.999).T
    assert np.mean((lower < chances[:200]) & (chances[:200] < upper)) > 0.9 and np.max(upper - lower) < 0.4


def test_cobra_models():
    assert shell(ROOT / "target/venv-cobra/bin/python", ROOT / "tests/hosts/fluxes.py").stdout.endswith("passed\n")
