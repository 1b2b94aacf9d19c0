"""Regressions as applied users fit them: groups, families, bounds, defaults, and checks of a fit."""

import json
import pickle
import re
import shutil
import warnings
from pathlib import Path

import arviz
import csample
import numpy as np
import pandas as pd
import pytest
from families import DF, QUANTILE, class_probabilities, log_likelihood, respond
from scipy import special, stats
from support import EXAMPLES, ROOT, STANDARD, problem, refusal, result, run, sample, worst_gap, worst_z

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning")
SEIZURES = EXAMPLES / "seizures/data.csv"
HALF_T = {"prior": "half-t", "df": 3, "scale": 1}
CHOICES = {
    "least-squares": {},
    "censored": {"censored": "side"},
    "student-t": {"family": "student-t", "df": DF},
    "quantile": {"family": "quantile", "quantile": QUANTILE},
    "share": {"family": "logistic"},
    **{name: {"family": name} for name in ("probit", "poisson", "negative-binomial", "ordinal", "multinomial")},
}


def grouped(family="least-squares", rows=120):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=rows), "z": 3 * rng.normal(size=rows), "shift": rng.random(rows)})
    table = table.assign(site=np.resize(list("abcdef"), rows), ward=rng.choice(list("uv"), rows))
    scores = (0.8 * table.x + np.resize(np.linspace(-0.7, 0.7, 6), rows) + table["shift"]).to_numpy()
    y, sides = respond(family, np.c_[scores, -scores] if family == "multinomial" else scores, rng, 1.5, np.r_[0, 1.2])
    return table.assign(y=y, side=0 if sides is None else sides)


def fit_of(family, **choices):
    given = {"predictors": ["x", "z"], "offset": "shift", "random": "site", "seed": 1} | CHOICES[family] | choices
    return csample.regress(grouped(family), "y", **given)


def scores_of(fit, table):
    """Chains × draws × rows, and under `multinomial` × scores."""

    def of(suffix):
        fixed = sum(fit[name + suffix][..., None] * table[name].to_numpy() for name in ("x", "z"))
        levels = np.stack([fit[f"site_{site}{suffix}"] for site in table.site], axis=-1)
        intercept = 0 if fit.family == "ordinal" else fit["intercept" + suffix][..., None]
        return intercept + fixed + levels + table["shift"].to_numpy()

    return np.stack([of(":1"), of(":2")], axis=-1) if fit.family == "multinomial" else of("")


def others_of(fit):
    """The noise or the dispersion, and the cuts."""
    scale = next((fit[name][..., None] for name in ("sigma", "dispersion") if name in fit.names), 1.0)
    return scale, np.stack([fit["cut[1]"], fit["cut[2]"]], axis=-1) if fit.family == "ordinal" else None


@pytest.mark.parametrize("family", CHOICES)
def test_the_pointwise_likelihood_is_scipys(family):
    fit, table = fit_of(family), grouped(family)
    truth = log_likelihood(family, table.y.to_numpy(), scores_of(fit, table), *others_of(fit), table.side.to_numpy())
    np.testing.assert_allclose(fit.log_likelihood(), truth, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("family", sorted(set(CHOICES) - {"share"}))
def test_replicates_follow_the_law_of_each_draw(family):
    fit, rng = fit_of(family), np.random.default_rng(1)
    scores, (scale, cuts) = scores_of(fit, grouped(family)), others_of(fit)

    def gap(shift):
        """Between the replicates' ranks and those of SciPy's."""
        law = "least-squares" if family == "censored" else family
        if fit.classes:
            totals = class_probabilities(law, scores + shift, cuts).cumsum(axis=-1)
            own = (totals[..., :-1] < rng.random((*totals.shape[:-1], 1))).sum(axis=-1)
        else:
            own = respond(law, scores + shift, rng, scale)[0]
        return stats.ks_2samp(fit.simulate().ravel(), own.ravel()).statistic

    assert gap(0) < 0.004 < gap(0.1)
    assert np.array_equal(fit.simulate(2), fit.simulate(2)) and not np.array_equal(fit.simulate(2), fit.simulate(3))


@pytest.mark.parametrize("family", ["ordinal", "multinomial"])
def test_each_class_gets_its_probability(family):
    fit, rows = fit_of(family), grouped(family).head(5)
    truth = class_probabilities(family, scores_of(fit, rows), others_of(fit)[1]).mean((0, 1))
    np.testing.assert_allclose(fit.predictions(rows)["mean"], truth, rtol=1e-9)
    assert pickle.loads(pickle.dumps(fit)).predict(rows).equals(fit.predict(rows))


def test_a_new_level_is_drawn_from_its_prior():
    fit, rows = fit_of("poisson", draws=10_000), grouped("poisson").head(1)
    known = scores_of(fit, rows)[..., 0] - fit["site_a"]
    found = fit.predict(pd.concat([rows, rows.assign(site="new")]), level=0.8)
    new = known + fit["site_sd"] * np.random.default_rng(1).normal(size=known.shape)
    for row, scores in zip(found.itertuples(), [known + fit["site_a"], new], strict=True):
        np.testing.assert_allclose([row.mean_lower, row.mean_upper], np.exp(np.quantile(scores, [0.1, 0.9])), rtol=0.03)


def test_crossed_nested_and_sloped_effects_are_the_blocks_that_they_stand_for():
    table = grouped()
    table.to_csv("data.csv", index=False)
    flags = "--predictors x --prior flat --random site/ward,x|site --random-sd half-t(3,1) --draws 10000".split()
    found = result("regress", "data.csv", "--response", "y", *flags, "--seed", 1, "--output", "x.npy")
    names = [variable["name"] for variable in found["variables"]]
    assert {"site_a", "site:ward_b:v", "x:site_c"} < set(names)
    assert names[-4:] == ["sigma", "site_sd", "site:ward_sd", "x:site_sd"]
    sites, wards = (1.0 * pd.get_dummies(levels).to_numpy() for levels in (table.site, table.site + table.ward))
    f = {"kind": "least-squares", "design": np.c_[table.x, sites, wards, sites * table[["x"]].to_numpy()]}

    def explicit(scale):
        spans = [(2, 8), (8, 20), (20, 26)]
        sds = [HALF_T | {"scale": scale, "name": f"sd{first}"} for first, _ in spans]
        blocks = [
            {"coordinates": np.arange(*span), "kind": "normal", "sd": sd} for span, sd in zip(spans, sds, strict=True)
        ]
        data = {"response": table.y.to_numpy(), "intercept": True}
        noise = {"prior": "jeffreys", "scale_penalty": False}
        path = problem(f=f | data, g={"kind": "product", "blocks": blocks}, sigma=noise)
        return sample(path, "--draws", 10_000, "--method", "gibbs", "--thin", 5, seed=2)

    assert worst_gap(explicit(1), np.load("x.npy")) < 4.5 < worst_gap(explicit(0.7), np.load("x.npy"))


FLAGS = [
    "--random site/ward,x|site --random-sd gamma(2,3)",
    "--family student-t --df 5 --prior horseshoe --sigma half-t(3,2) --random site",
    "--family quantile --quantile 0.2 --prior elastic-net --lambda learn --l2 learn",
    "--prior ridge --l2 gamma(3,1) --lower x=0.9 --upper z=0 --offset shift",
    "--lambda half-t(3,4) --unpenalized z --lower z=0",
]


@pytest.mark.parametrize(
    ("family", "flags"),
    [
        *(("least-squares", flags) for flags in FLAGS),
        ("censored", "--censored side --random site"),
        ("negative-binomial", "--family negative-binomial --dispersion gamma(2,1) --random site"),
        ("ordinal", "--family ordinal --levels 2,1,0 --random site"),
        ("multinomial", "--family multinomial --prior group-lasso"),
    ],
)
def test_a_printed_problem_and_a_resumed_run_give_the_same_draws(family, flags):
    grouped(family).to_csv("data.csv", index=False)
    words = ["regress", "data.csv", "--response", "y", "--predictors", "x,z", *flags.split()]
    Path("printed.toml").write_text(run(*words, "--print-problem").stdout)
    for more in ["--draws", 20], ["--draws", 50, "--resume", "--output", "x.npy"]:
        run(*words, "--seed", 1, "--quiet", "--checkpoint", "saved", *more)
    assert np.array_equal(np.load("x.npy"), sample("printed.toml", "--draws", 50, "--threads", 1))


def test_a_bound_cuts_the_posterior():
    free, bounded = (fit_of("least-squares", draws=20_000, **more) for more in ({}, {"upper": {"x": 0.65}}))
    kept = free.draws[free["x"] < 0.65]
    assert 0.2 < len(kept) / 80_000 < 0.8 and bounded["x"].max() < 0.65
    assert worst_gap(kept[None], bounded.draws) < 4.5 < worst_gap(free.draws, bounded.draws)


def test_a_fits_mode_is_that_at_the_medians_of_its_scales():
    table = grouped()
    fit = csample.regress(table, "y", predictors=["x", "z"], prior="ridge", l2="learn", standardize=False, seed=1)
    mode, design = fit.mode(), np.c_[np.ones(120), table.x, table.z]
    assert mode["l2"] == pytest.approx(np.median(fit["l2"]), rel=0.01)
    truth = np.linalg.solve(design.T @ design + np.diag([0, 1, 1]) * mode["l2"], design.T @ table.y)
    np.testing.assert_allclose(list(mode.values())[:3], truth, rtol=1e-5)


def noisy_table(rows, columns, family, seed, signal=0.4):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows, columns))
    return design, respond(family, signal * (design[:, 0] - design[:, 1]), rng)[0]


@pytest.mark.parametrize(("family", "uncorrected"), [("logistic", "gamma(4,2)"), ("least-squares", "gamma(2,0.5)")])
def test_the_default_predicts_noise_as_the_intercept_does_and_an_uncorrected_prior_does_not(family, uncorrected):
    def loss(mean, y):
        return np.mean((y - mean) ** 2) if family == "least-squares" else np.mean(-np.log(abs(1 - y - mean)))

    losses = np.zeros(3)
    for seed in range(6):
        design, y = noisy_table(1080, 200, family, seed, signal=0.1)
        with warnings.catch_warnings(action="ignore"):
            fits = [csample.regress(design[:80], y[:80], lambda_=prior, seed=1) for prior in (None, uncorrected)]
        losses += [
            loss(mean, y[80:]) for mean in [y[:80].mean(), *(fit.predictions(design[80:])["mean"] for fit in fits)]
        ]
    assert losses[1] < 1.035 * losses[0] < losses[2]


def write_wide(rows=40, columns=60, signal=0.4):
    design, y = noisy_table(rows, columns, "least-squares", 1, signal)
    pd.DataFrame(design).add_prefix("v").assign(y=y).round(3).to_csv("wide.csv", index=False)
    return ["regress", "wide.csv", "--response", "y"]


@pytest.mark.parametrize(("rows", "columns", "rate"), [(40, 60, 2 / 120**0.5), (40, 5, 0.5), (900, 60, 0.5)])
def test_the_default_prior_follows_the_manuals_rule(rows, columns, rate):
    printed = run(*write_wide(rows, columns), "--print-problem").stdout
    assert float(re.search(r"rate = (.*)", printed)[1]) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("flags", "is_warned"),
    [
        ("--prior ridge", True),
        ("--lambda 0.3", True),
        ("--prior ridge --l2 300", False),
        ("--prior ridge --l2 learn", False),
    ],
)
def test_a_fixed_penalty_that_fits_the_noise_is_warned_of(flags, is_warned):
    assert ("fit the noise" in run(*write_wide(60, 50, 0.1), *flags.split(), "--seed", 1).stderr) == is_warned


def test_a_checkpoint_of_the_last_release_resumes_under_its_default():
    stored = ROOT / "tests/fixtures/second-release/crowded"
    shutil.copy(stored.with_suffix(".saved"), "saved")
    words = ["regress", stored.with_suffix(".csv"), "--response", "y", "--chains", 2, "--draws", 10_000, "--seed", 1]

    def draws(*flags):
        return run(*words, *flags, "--output", "x.npy").stderr, np.load("x.npy")

    said, resumed = draws("--checkpoint", "saved", "--resume")
    assert "earlier default" in said and np.array_equal(resumed[:, :20], np.load(stored.with_suffix(".npy")))
    assert worst_gap(resumed, draws("--lambda", "gamma(2,0.5)")[1]) < 4.5 < worst_gap(resumed, draws()[1])


def test_a_fixed_horseshoe_has_the_moments_of_quadrature():
    x = np.linspace(-9, 11, 400_000)

    def moments(scale):
        half = 0.5 * (x / scale) ** 2
        weights = special.hyperu(1, 1, half[::20]) * stats.norm.pdf(x[::20], 2)
        mean = np.average(x[::20], weights=weights)
        return mean, np.average((x[::20] - mean) ** 2, weights=weights) ** 0.5

    draws = sample(problem(f=STANDARD | {"mean": [2]}, g={"kind": "horseshoe", "scale": 0.5}), "--draws", 50_000)
    assert worst_z(draws, *moments(0.5)) < 4.5 < worst_z(draws, *moments(0.55))


@pytest.mark.parametrize("words", [["mode"], ["evidence"], ["sample", "--method", "composite"]], ids=str)
def test_what_needs_convexity_refuses_the_horseshoe(words):
    path = problem(f=STANDARD | {"mean": [2]}, g={"kind": "horseshoe", "scale": 0.5})
    assert "convex" in refusal(words[0], path, *words[1:])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--random nowhere", "random.*nowhere"),
        ("--random y", "random.*response"),
        ("--random site|x|z", "GROUP or SLOPE"),
        ("--random ward|site", "ward.*needs numbers"),
        ("--random-sd half-t(3,1)", "needs --random"),
        ("--random site --random-sd half-t(3,-1)", "scale.*positive"),
        ("--random site --random-sd cauchy(1)", "cauchy"),
        ("--df 3", "df.*student-t"),
        ("--family student-t --df 0", "df"),
        ("--family quantile --quantile 1", "quantile.*between 0 and 1"),
        ("--family negative-binomial", "response"),
        ("--family logistic", "shares"),
        ("--censored shift", "censored"),
        ("--lower x=2 --upper x=1", "above its upper bound"),
        ("--lower w=0", "lower.*w"),
        ("--prior horseshoe --l2 learn", "l2.*ridge"),
        ("--lambda jeffreys", "improper|noise"),
    ],
)
def test_bad_choices_are_refused_with_their_cause(flags, cause):
    grouped().to_csv("data.csv", index=False)
    assert re.search(cause, refusal("regress", "data.csv", "--response", "y", "--predictors", "x,z", *flags.split()))


def test_the_reports_check_marks_a_model_that_misfits():
    def marked(*flags):
        run("regress", SEIZURES, "--response", "seizures", *flags, "--seed", 1, "--report", "report.html")
        section = Path("report.html").read_text().split("Predictive check")[1]
        return re.findall(r'<tr class="doubt"><td>([a-z ]+)', section)

    assert "sd" in marked("--family", "poisson", "--exclude", "patient")
    assert marked("--family", "negative-binomial", "--random", "patient") == []


def test_arviz_compares_two_fits():
    def fit(**choices):
        return csample.regress(grouped(), "y", predictors=["x"], seed=1, **choices).to_arviz()

    with_sites, without = fit(random="site", offset="shift"), fit()
    assert with_sites.posterior_predictive["y"].shape == (4, 1000, 120)
    assert np.array_equal(with_sites.observed_data["y"], grouped().y)
    assert arviz.compare({"without": without, "with": with_sites}).index[0] == "with"


def test_the_programs_json_has_classes_and_the_mode():
    table = grouped("multinomial")
    table.assign(y=np.array(["low", "mid", "top"])[table.y.astype(int)]).to_csv("data.csv", index=False)
    flags = "--response y --predictors x --family multinomial --levels top,low,mid --predict data.csv --mode --json"
    found = json.loads(run("regress", "data.csv", *flags.split(), "--seed", 1).stdout)
    assert found["classes"] == ["top", "low", "mid"] and len(found["mode"]) == len(found["variables"]) == 5
    np.testing.assert_allclose(np.reshape([row["mean"] for row in found["predictions"]], (120, 3)).sum(1), 1)


def write_separable():
    table = grouped(rows=40)
    grade = np.digitize(table.x, [-0.5, 0.5])
    table.assign(
        sign=1 * (table.x > 0), grade=grade, exact=table.x - table.z, tied=np.where(table.x < 1.6, 3, table.y)
    ).to_csv("data.csv", index=False)
    return ["regress", "data.csv", "--predictors", "x,z", "--seed", 1, "--response"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("grade --family multinomial --prior flat", "separable"),
        ("grade --family multinomial --lambda gamma(2,1)", "lambda can fall to 0"),
        ("sign --lambda half-t(3,1)", "can fall to 0.*gamma prior with a shape above 3"),
        ("sign --prior elastic-net --lambda gamma(0.3,1) --l2 gamma(0.2,1)", "can fall to 0"),
        ("exact --prior flat --sigma half-t(3,1)", "exactly"),
        ("exact --prior horseshoe --lambda 1", "exactly"),
        ("tied --family student-t", "responses are equal"),
    ],
)
def test_improper_posteriors_are_refused(flags, cause):
    assert re.search(f"improper.*{cause}", refusal(*write_separable(), *flags.split()))


@pytest.mark.parametrize("flags", ["sign", "sign --lambda 1", "grade --family ordinal", "grade --family multinomial"])
def test_a_slab_holds_the_horseshoe_on_separable_classes(flags):
    words = [*write_separable(), *flags.split(), "--prior", "horseshoe"]
    found = result(*words)
    assert found["warnings"] == [] and max(abs(variable["mean"]) for variable in found["variables"]) < 10
    if "--lambda" in flags:
        assert "may be improper" in run(*words, "--l2", 0, "--draws", 20).stderr


def test_scales_that_widen_together_are_warned_of():
    design = np.random.default_rng(1).normal(size=(30, 2))
    blocks = [
        {"coordinates": [k + 1], "kind": "normal", "sd": HALF_T | {"df": 1, "name": name}}
        for k, name in enumerate("ab")
    ]
    f = {"kind": "logistic", "design": design, "response": 1 * (design.sum(1) > 0), "intercept": True}
    assert (
        "no finite mean" in run("sample", problem(f=f, g={"kind": "product", "blocks": blocks}), "--draws", 20).stderr
    )


def test_a_row_of_weight_zero_changes_nothing():
    table = grouped().assign(w=1.0)
    padded = pd.concat([table, table.head(1).assign(y=-99999, x=1e4, w=0)])
    choices = {"predictors": ["z"], "random": ["ward", "x|site"], "weights": "w", "draws": 5000}
    plain, other = (csample.regress(rows, "y", seed=1 + len(rows), **choices) for rows in (table, padded))
    assert worst_gap(np.arctan(plain.draws), np.arctan(other.draws)) < 4.5
    assert other.to_arviz().log_likelihood["y"].shape[2] == 120 and np.isfinite(other.simulate()).all()


def test_a_scaled_ridge_keeps_its_normaliser_beside_a_part_that_sigma_leaves():
    rng = np.random.default_rng(1)
    f = {"kind": "least-squares", "design": rng.normal(size=(30, 12)), "response": rng.normal(size=30), "ridge": 3}
    wide = {"prior": "gamma", "shape": 1000, "rate": 1, "scale_penalty": False}
    alone, beside = (
        sample(problem(f=f, g=g, sigma={"prior": "jeffreys"}), "--draws", 5000)[..., :13]
        for g in ({"kind": "zero"}, {"kind": "normal", "sd": wide})
    )
    assert worst_gap(alone, beside) < 4.5 < worst_gap(alone, 1.03 * beside)


def test_equal_bounds_are_the_limit_of_near_ones():
    fixed, near = (fit_of("least-squares", lower={"x": 0.3}, upper={"x": top}, draws=5000) for top in (0.3, 0.3001))
    assert worst_gap(fixed["lambda"][..., None], near["lambda"][..., None]) < 4.5


def test_a_new_levels_count_has_no_mean_if_the_levels_are_few():
    table = pd.DataFrame({"y": [14, 12, 17, 15, 13, 16, 1, 2, 3], "spray": np.repeat(list("abc"), 3)})
    found = csample.regress(table, "y", family="poisson", random="spray", seed=1, draws=5000).predict(
        {"spray": ["a", "new"]}
    )
    assert list(np.isfinite(found["mean"])) == [True, False] and np.isfinite(found["upper"]).all()


def test_weights_that_count_rows_get_no_predictive_check():
    pd.DataFrame({"y": range(7), "w": [5, 15, 22, 22, 17, 10, 5]}).to_csv("data.csv", index=False)
    run("regress", "data.csv", "--response", "y", "--family", "poisson", "--weights", "w", "--report", "report.html")
    assert "Predictive check" not in Path("report.html").read_text()


@pytest.mark.parametrize(("labels", "cause"), [(10**17 + np.arange(6), "too long"), ([*"aabbc", "Total"], "totals")])
def test_groups_that_would_be_misread_are_refused(labels, cause):
    pd.DataFrame({"y": np.arange(6) ** 2, "g": labels}).to_csv("data.csv", index=False)
    assert cause in refusal("regress", "data.csv", "--response", "y", "--random", "g")
