"""The flags of `regress`, against R's `lm` and `glm` on the data that R ships, and their keys in problem files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats
from support import problem, refusal, result, run, sample, shell, worst_gap, worst_z

DATA = """
write.csv(airquality, "airquality.csv", row.names = FALSE)
write.csv(mtcars[c("mpg", "wt", "cyl", "hp", "am")], "mtcars.csv", row.names = FALSE)
ships <- subset(MASS::ships, service > 0)
write.csv(transform(ships, log_service = log(service), status = (incidents > 3) + 1), "ships.csv", row.names = FALSE)
write.csv(MASS::menarche, "menarche.csv", row.names = FALSE)
"""


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    shell("Rscript", "-e", DATA, cwd=folder)
    return folder


@pytest.fixture(autouse=True)
def beside_the_tables(tables, in_own_folder):
    for table in tables.iterdir():
        Path(table.name).symlink_to(table)


def from_r(table, script):
    """Each printed line's numbers."""
    lines = shell(
        "Rscript", "-e", f'd <- read.csv("{table}"); say <- function(x) cat(format(x, digits = 15), "\\n"); {script}'
    )
    return [np.array(line.split(), float) for line in lines.stdout.splitlines()]


def fitted(table, flags, draws=25_000):
    """The draws of `regress`, which the problem file that it prints must repeat."""
    words = ["regress", table, *flags.split()]
    run(*words, "--seed", 1, "--draws", draws, "--quiet", "--output", "fitted.npy")
    Path("printed.toml").write_text(run(*words, "--print-problem").stdout)
    assert np.array_equal(sample("printed.toml", "--draws", draws), np.load("fitted.npy"))
    return np.load("fitted.npy")


@pytest.mark.parametrize(
    ("table", "flags", "call"),
    [
        ("airquality.csv", "--response Ozone --exclude Month,Day --drop-missing", "Ozone ~ Solar.R + Wind + Temp"),
        ("airquality.csv", "--response Ozone --predictors Wind --drop-missing", "Ozone ~ Wind"),
        ("mtcars.csv", "--response mpg --predictors wt --predictors cyl --categorical cyl", "mpg ~ wt + factor(cyl)"),
        ("mtcars.csv", "--response mpg --exclude cyl,am --weights hp", "mpg ~ wt, weights = hp"),
        ("mtcars.csv", "--response mpg --exclude cyl,hp --weights am", "mpg ~ wt, weights = am"),
        (
            "mtcars.csv",
            "--response mpg --predictors wt --offset cyl --weights hp",
            "mpg ~ wt + offset(cyl), weights = hp",
        ),
        ("mtcars.csv", "--response mpg --exclude wt,cyl,hp,am", "mpg ~ 1"),
    ],
)
def test_a_flat_prior_gives_the_t_law_of_lm(table, flags, call):
    script = f"m <- lm({call}, data = d); say(coef(m)); say(sqrt(diag(vcov(m)))); say(m$df.residual)"
    mean, error, (freedom,) = from_r(table, script)
    sd = error * np.sqrt(freedom / (freedom - 2))
    draws = fitted(table, f"{flags} --prior flat")[..., :-1]
    assert worst_z(draws, mean, sd) < 4.5 < worst_z(draws, mean, 1.04 * sd)


@pytest.mark.parametrize(
    ("table", "flags", "call"),
    [
        (
            "ships.csv",
            "--response incidents --family poisson --predictors year --exposure service",
            "incidents ~ year + offset(log(service)), poisson",
        ),
        (
            "ships.csv",
            "--response incidents --family poisson --predictors year --offset log_service",
            "incidents ~ year + offset(log_service), poisson",
        ),
        ("mtcars.csv", "--response hp --family poisson --predictors wt --weights am", "hp ~ wt, poisson, weights = am"),
        ("mtcars.csv", "--response am --predictors wt --weights cyl", "am ~ wt, binomial, weights = cyl"),
        ("menarche.csv", "--response Menarche --trials Total", "cbind(Menarche, Total - Menarche) ~ Age, binomial"),
        (
            "menarche.csv",
            "--response Menarche --trials Total --family probit",
            "cbind(Menarche, Total - Menarche) ~ Age, binomial('probit')",
        ),
        ("ships.csv", "--response status --family logistic --predictors year", "status == 2 ~ year, binomial"),
    ],
)
def test_a_flat_prior_gives_the_quadrature_of_glms_likelihood(table, flags, call):
    script = f"""m <- glm({call}, data = d); axis <- seq(-8, 8, length.out = 81)
        grid <- coef(m) + t(chol(vcov(m))) %*% t(expand.grid(axis, axis))
        scores <- model.matrix(m) %*% grid + if (is.null(m$offset)) 0 else m$offset
        deviance <- apply(scores, 2, function(s) sum(m$family$dev.resids(m$y, m$family$linkinv(s), m$prior.weights)))
        w <- prop.table(exp((min(deviance) - deviance) / 2)); mean <- drop(grid %*% w)
        say(mean); say(sqrt(drop((grid - mean)^2 %*% w)))"""
    mean, sd = from_r(table, script)
    draws = fitted(table, f"{flags} --prior flat")
    assert worst_z(draws, mean, sd) < 4.5 < worst_z(draws, mean, 1.04 * sd)


@pytest.mark.parametrize("prior", ["lasso", "group-lasso", "elastic-net"])
def test_unpenalized_predictors_have_lms_law_when_the_rest_are_held_at_zero(prior):
    script = "m <- lm(mpg ~ wt + factor(cyl), d); say(coef(m)); say(3 * sqrt(diag(summary(m)$cov.unscaled)))"
    mean, sd = from_r("mtcars.csv", script)
    flags = f"--response mpg --categorical cyl --unpenalized wt,cyl --sigma 3 --lambda 1e6 --prior {prior}"
    draws = fitted("mtcars.csv", flags)
    assert abs(draws[..., 4:]).max() < 1e-4
    assert worst_z(draws[..., :4], mean, sd) < 4.5 < worst_z(draws[..., :4], mean, 1.04 * sd)


def test_unpenalized_beside_an_unknown_lambda_is_a_weight_of_zero():
    found = fitted("mtcars.csv", "--response mpg --unpenalized wt")
    f = {"kind": "least-squares", "table": "mtcars.csv", "response": "mpg", "intercept": True, "standardize": True}
    priors = {"sigma": {"prior": "jeffreys"}, "lambda_": {"prior": "gamma", "shape": 2, "rate": 0.5}}

    def gap(first):
        path = problem(f=f, g={"kind": "l1", "lambda": [first, 1, 1, 1]}, **priors)
        return worst_gap(found, sample(path, "--draws", 25_000, seed=2))

    assert gap(0) < 4.5 < gap(0.2)


def test_trials_give_the_law_of_one_row_for_each_trial():
    counts = pd.DataFrame({"dose": [0, 1, 2, 5], "n": [12, 3, 4, 2], "y": [2, 1, 3, 2]})
    counts.to_csv("counts.csv", index=False)
    rows = [(dose, int(k < y)) for dose, n, y in counts.to_numpy() for k in range(n)]
    pd.DataFrame(rows, columns=["dose", "y"]).to_csv("long.csv", index=False)
    long = fitted("long.csv", "--response y")
    assert worst_gap(long, fitted("counts.csv", "--response y --trials n")) < 4.5 < worst_gap(long, 1.04 * long)


def test_the_keys_take_arrays_where_there_is_no_table():
    ships = pd.read_csv("ships.csv")
    f = {"kind": "poisson", "intercept": True}
    named = {
        "table": "ships.csv",
        "response": "incidents",
        "predictors": ["year"],
        "exposure": "service",
        "weights": "status",
    }
    arrays = {key: ships[column].to_numpy() for key, column in named.items() if key != "table"}
    arrays["design"] = arrays.pop("predictors")
    assert np.array_equal(sample(problem(f=f | named)), sample(problem(f=f | arrays)))
    assert "weights" in refusal("sample", problem(f=f | arrays | {"weights": -arrays["weights"]}))
    assert "needs a `table`" in refusal("sample", problem(f=f | arrays | {"exclude": ["year"]}))


def test_a_checkpoint_knows_the_weights():
    words = ["regress", "mtcars.csv", "--response", "mpg", "--predictors", "wt", "--checkpoint", "saved", "--resume"]
    run(*words, "--weights", "hp")
    assert "another problem" in refusal(*words, "--weights", "cyl")


def test_predictions_are_those_of_lm():
    Path("new.csv").write_text("hp,cyl,note,wt\n100,6.0,a,3\n400,8,b,1.5\n")
    flags = "--response mpg --predictors wt,cyl --categorical cyl --weights hp --prior flat --predict new.csv".split()
    found = result("regress", "mtcars.csv", *flags, "--seed", 1, "--draws", 50_000)
    script = """m <- lm(mpg ~ wt + factor(cyl), d, weights = hp); new <- read.csv("new.csv")
        say(predict(m, new, interval = "prediction", level = 0.9, weights = new$hp))
        say(predict(m, new, interval = "confidence", level = 0.9)[, 2:3])"""
    expected = np.concatenate(from_r("mtcars.csv", script)).reshape(5, 2).T
    table = pd.DataFrame(found["predictions"])[["mean", "lower", "upper", "mean_lower", "mean_upper"]]
    np.testing.assert_allclose(table, expected, atol=0.05)
    Path("printed.toml").write_text(run("regress", "mtcars.csv", *flags, "--print-problem").stdout)
    assert result("sample", "printed.toml", "--seed", 1, "--draws", 50_000) == found
    assert "mean_95%" in run("regress", "mtcars.csv", *flags).stdout


@pytest.mark.parametrize("family", ["gaussian", "poisson", "logistic", "probit"])
def test_intervals_cover_as_often_as_they_say(family):
    rng = np.random.default_rng(1)
    role = {"gaussian": "--weights", "poisson": "--exposure"}.get(family, "--trials")
    covered, half_covered = [], []
    for seed in range(150):
        x, size = rng.standard_normal(60), rng.integers(200, 400, 60)
        scores = 0.3 + 0.5 * x
        chance = scipy.special.expit(scores) if family == "logistic" else scipy.special.ndtr(scores)
        mean = {"gaussian": scores, "poisson": size * np.exp(scores)}.get(family, size * chance)
        draw = {"gaussian": lambda: rng.normal(mean, size**-0.5), "poisson": lambda: rng.poisson(mean)}  # noqa: B023
        y = draw[family]() if family in draw else rng.binomial(size, chance)
        table = pd.DataFrame({"x": x, "size": size, "y": y})
        table[:20].to_csv("old.csv", index=False)
        table[20:].drop(columns="y").to_csv("new.csv", index=False)
        flags = ["--family", family, role, "size", "--prior", "flat", "--predict", "new.csv", "--chains", 1]
        rows = pd.DataFrame(result("regress", "old.csv", "--response", "y", *flags, "--seed", seed)["predictions"])
        for found, share in (covered, 1), (half_covered, 0.75):
            ends = rows["mean"].to_numpy()[:, None] * (1 - share) + share * rows.to_numpy()
            ends = pd.DataFrame(ends, columns=rows.columns)
            of_response = (ends["lower"] <= y[20:]) & (y[20:] <= ends["upper"])
            found.append(
                [of_response.mean(), ((ends["mean_lower"] <= mean[20:]) & (mean[20:] <= ends["mean_upper"])).mean()]
            )
    # Both ends of a count's interval are included, which adds about one count's probability.
    level = [0.9 if family == "gaussian" else 0.91, 0.9]
    assert abs(scipy.stats.ttest_1samp(covered, level).statistic).max() < 3.5
    assert abs(scipy.stats.ttest_1samp(half_covered, level).statistic).min() > 3.5


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("wt,cyl\n3,5\n", "line 2 (`cyl`): the level `5` was not in the fit"),
        ("wt,cyl\n3,4\nNA,4\n", "line 3 (`wt`): the value is missing"),
        ("weight,cyl\n3,4\n", "`wt`"),
    ],
)
def test_a_row_that_cannot_be_predicted_is_named(rows, cause):
    Path("new.csv").write_text(rows)
    flags = "--response mpg --predictors wt,cyl --categorical cyl --predict new.csv".split()
    message = refusal("regress", "mtcars.csv", *flags)
    assert "new.csv" in message and cause in message


@pytest.mark.parametrize(
    ("table", "flags", "remedy"),
    [
        ("x,y\n1,2\nNA,3\n2,5\n", "", "--drop-missing"),
        ("r,y\nEU,2\nNA,3\nEU,5\nAS,1\n", "", "--categorical"),
        ("x,y\n1,2\n2,3\n3b,5\n", "", "--exclude"),
        ("r,y\na,2\nb,3\nc,5\nd,1\n", "", "--exclude"),
        ("x,y\nNA,2\nNA,3\n", "--drop-missing", "--exclude"),
        ("x,y\n1,2\n3,3\n2,5\n", "--family logistic", "--trials"),
        ("n,y\n1,2\n3,3\n", "--trials n", "--trials"),
        ("n,y\n3,2\n3,3\n", "--trials n --family poisson", "--family logistic"),
        ("t,y\n0,2\n3,3\n", "--exposure t --family poisson", "--exposure"),
        ("w,y\n-1,2\n3,3\n", "--weights w", "--weights"),
        ("y\n2\n3\n5\n", "--no-intercept", "--no-intercept"),
    ],
)
def test_a_refusal_names_the_flag_that_mends_it(table, flags, remedy):
    Path("table.csv").write_text(table)
    assert remedy in refusal("regress", "table.csv", "--response", "y", *flags.split())


def test_na_is_a_level_when_the_user_says_so_and_a_gap_among_numbers():
    Path("table.csv").write_text("r,c,y\n" + 5 * "EU,4,1\nNA,6,2.5\nEU,6,3\nNA,4,2\n" + "EU,NA,7\n")
    done = run("regress", "table.csv", "--response", "y", "--categorical", "r,c", "--drop-missing", "--json")
    assert [variable["name"] for variable in json.loads(done.stdout)["variables"]][:3] == ["intercept", "r_NA", "c_6"]
    assert "left out 1 of the 21 rows" in done.stderr
