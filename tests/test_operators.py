"""Each operator gives the law of its dense matrix. Past 200 coordinates none is written out."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from matrices import EDGES, convolution_matrix, correlated, difference_matrix, regression_law
from support import PROGRAM, ROOT, compile_plugin, problem, refusal, result, run, sample, shell, worst_gap, worst_z

METHODS = ["auto", "gibbs", "scale-mixture", "leapfrog"]
# Of some 500 means and variances, each with its error from 100 batches.
MOST_Z = 5.2
RIDGE = 0.5


def assert_law(draws, mean, sd):
    assert worst_z(draws, mean, sd) < MOST_Z
    assert worst_z(draws, mean, 1.03 * sd) > MOST_Z


def blurred(kernel_shape, shape, boundary):
    """A problem file whose kernel has no symmetry, and its law."""
    rng = np.random.default_rng(1)
    kernel = rng.normal(size=kernel_shape) / np.sqrt(np.prod(kernel_shape))
    response = rng.normal(size=shape)
    np.save("kernel.npy", kernel)
    np.save("y.npy", response)
    design = {"convolution": "kernel.npy", "shape": shape, "boundary": boundary}
    file = problem(f={"kind": "least-squares", "design": design, "response": "y.npy", "sigma": 0.8, "ridge": RIDGE})
    matrix = convolution_matrix(kernel, shape, boundary)
    return file, regression_law(matrix, response.ravel(), 0.8, RIDGE * np.eye(response.size))


@pytest.mark.parametrize("boundary", EDGES)
@pytest.mark.parametrize(
    ("kernel", "shape"), [((5,), (230,)), ((3, 4), (11, 20)), ((2, 3, 3), (5, 7, 6)), ((3, 5), (4, 3))], ids=str
)
def test_a_convolution_has_the_law_of_its_matrix(kernel, shape, boundary):
    file, (mean, sd) = blurred(kernel, shape, boundary)
    assert_law(sample(file, "--draws", 6000), mean, sd)
    assert result("mode", file)["mode"] == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_method_takes_a_convolution(method):
    file, (mean, sd) = blurred((3, 4), (11, 20), "reflect")
    assert_law(sample(file, "--draws", 6000, "--method", method), mean, sd)


@pytest.mark.parametrize("method", [*METHODS, "hamiltonian"])
@pytest.mark.parametrize(("role", "sides"), [("precision", (5, 50)), ("precision", (70, 3)), ("covariance", (4, 9, 6))])
def test_a_kronecker_product_has_the_law_of_its_matrix(role, sides, method):
    rng = np.random.default_rng(2)
    factors = [correlated(side, rng) for side in sides]
    matrix = np.kron(factors[0], factors[1] if len(sides) == 2 else np.kron(*factors[1:]))
    mean = rng.normal(size=len(matrix))
    file = problem(f={"kind": "gaussian", "mean": mean, role: {"kronecker": factors}})
    sd = np.sqrt(np.diag(matrix if role == "covariance" else np.linalg.inv(matrix)))
    assert_law(sample(file, "--draws", 5000, "--method", method), mean, sd)


def test_a_kronecker_design_need_not_be_square():
    rng = np.random.default_rng(3)
    factors = [rng.normal(size=(9, 6)) / 3, rng.normal(size=(30, 36)) / 6]
    response = rng.normal(size=270)
    f = {"kind": "least-squares", "design": {"kronecker": factors}, "response": response, "sigma": 1, "ridge": RIDGE}
    assert_law(
        sample(problem(f=f), "--draws", 6000), *regression_law(np.kron(*factors), response, 1, RIDGE * np.eye(216))
    )


@pytest.mark.parametrize("method", [*METHODS, "hamiltonian"])
def test_a_kronecker_precision_in_an_orthant_agrees_with_its_matrix(method):
    rng = np.random.default_rng(4)
    factors = [correlated(3, rng), correlated(70, rng)]
    np.save("dense.npy", np.kron(*factors))
    f = {"kind": "gaussian", "mean": rng.normal(size=210)}
    g = {"kind": "orthant", "signs": rng.choice([-1, 1], 210)}
    dense = sample(problem(f=f | {"precision": "dense.npy"}, g=g), "--draws", 5000, seed=2)
    found = sample(problem(f=f | {"precision": {"kronecker": factors}}, g=g), "--draws", 5000, "--method", method)
    assert worst_gap(found, dense) < MOST_Z < worst_gap(1.03 * found, dense)


@pytest.mark.parametrize("g", [{"kind": "orthant"}, {"kind": "box", "lower": -0.5, "upper": 2}], ids=str)
def test_a_smooth_kronecker_covariance_mixes_within_bounds(g):
    t = np.linspace(0, 1, 30)
    smooth = np.exp(-((t[:, None] - t) ** 2) / 0.18) + 1e-6 * np.eye(30)
    factors = [smooth, 0.8 ** abs(np.subtract.outer(range(7), range(7)))]
    np.save("dense.npy", np.kron(*factors))
    dense = sample(problem(f={"kind": "gaussian", "covariance": "dense.npy"}, g=g), "--draws", 3000, seed=2)
    file = problem(f={"kind": "gaussian", "covariance": {"kronecker": factors}}, g=g)
    assert result("sample", file, "--seed", 1, "--draws", 3000, "--output", "x.npy")["warnings"] == []
    assert worst_gap(np.load("x.npy"), dense) < MOST_Z < worst_gap(1.05 * np.load("x.npy"), dense)


@pytest.mark.parametrize(("shape", "order"), [((210,), 1), ((210,), 2), ((12, 18), 1), ((5, 6, 7), 2)], ids=str)
def test_differences_have_the_law_of_their_matrix(shape, order):
    matrix = difference_matrix(shape, order)
    response = np.random.default_rng(5).normal(size=len(matrix))
    design = {"differences": order, "shape": shape}
    file = problem(f={"kind": "least-squares", "design": design, "response": response, "sigma": 2, "ridge": RIDGE})
    assert_law(sample(file, "--draws", 6000), *regression_law(matrix, response, 2, RIDGE * np.eye(matrix.shape[1])))


@pytest.mark.parametrize("method", ["auto", "leapfrog"])
def test_counts_through_an_operator_agree_with_its_matrix(method):
    kernel = [0.2, 0.7, 0.1]
    np.save("dense.npy", convolution_matrix(kernel, (210,), "zero"))
    f = {"kind": "poisson", "response": np.random.default_rng(6).poisson(3, 210), "ridge": 1}
    dense = sample(problem(f=f | {"design": "dense.npy"}), "--draws", 3000, seed=2)
    design = {"convolution": kernel, "shape": [210], "boundary": "zero"}
    found = sample(problem(f=f | {"design": design}), "--draws", 3000, "--method", method)
    assert worst_gap(found, dense) < MOST_Z < worst_gap(1.05 * found, dense)


def test_a_c_plugins_operator_has_its_law_and_a_wrong_transpose_is_named():
    response = np.random.default_rng(7).normal(size=220)
    design = {"operator": "echo", "strength": 0.6, "shape": [220]}
    file = problem(f={"kind": "least-squares", "design": design, "response": response, "sigma": 1})
    plugin = compile_plugin(ROOT / "tests/plugins/echo.c", "libecho.so")
    matrix = np.eye(220) + 0.6 * np.eye(220, k=-1)
    assert_law(sample(file, "--plugin", plugin, "--draws", 6000), *regression_law(matrix, response, 1, 0))
    assert "echo" in run("list", "--plugin", plugin).stdout
    run("check-plugin", plugin)
    wrong = compile_plugin(ROOT / "tests/plugins/echo.c", "libwrong.so", "-DWRONG_TRANSPOSE")
    assert "transpose does not match" in refusal("sample", file, "--plugin", wrong)


def test_a_rust_plugins_operator_has_its_law(rust_plugin):
    file = problem(f={"kind": "gaussian", "precision": {"operator": "ramp", "shape": [210]}})
    assert_law(sample(file, "--plugin", rust_plugin, "--draws", 6000), 0, np.arange(1, 211) ** -0.5)


LINE = {"kind": "least-squares", "response": [1.0, 2.0, 3.0], "sigma": 1}


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"convolution": [1, 2], "shape": [3], "boundary": "mirror"}, "boundary"),
        ({"convolution": [[1, 2], [3, 4]], "shape": [3]}, "axes"),
        ({"convolution": [1, 2], "shape": [4]}, "response"),
        ({"convolution": [1, 2], "shape": [0]}, "shape"),
        ({"convolution": [1], "shape": [10**6, 10**6]}, "shape"),
        ({"convolution": [[1, 2], [3]], "shape": [3, 1]}, "length"),
        ({"differences": 3, "shape": [3]}, "differences"),
        ({"differences": 1, "shap": [4]}, "shap"),
        ({"kronecker": []}, "kronecker"),
        ({"kronecker": ["absent.npy", [[1]]]}, "absent.npy"),
        ({"operator": "absent", "shape": [3]}, "absent"),
        ({}, "convolution"),
    ],
    ids=str,
)
def test_a_bad_operator_is_refused_by_name(design, words):
    message = refusal("sample", problem(f=LINE | {"design": design}))
    assert "problem.toml" in message and words in message


def test_a_large_precision_must_be_symmetric_and_positive():
    lopsided = {"convolution": [0.1, 1, 0.4], "shape": [300]}
    assert "symmetric" in refusal("sample", problem(f={"kind": "gaussian", "precision": lopsided}))
    indefinite = {"convolution": [1, 1, 1], "shape": [300]}
    assert "positive" in refusal("sample", problem(f={"kind": "gaussian", "precision": indefinite}))


def test_a_transposed_picture_is_refused():
    file, _ = blurred((3, 3), (11, 20), "zero")
    np.save("y.npy", np.load("y.npy").T)
    assert "y.npy has the shape [20, 11]" in refusal("sample", file)
    np.save("y.npy", np.load("y.npy").T)
    np.save("kernel.npy", np.ones(3))
    assert "axes" in refusal("sample", file)


def test_running_moments_are_those_of_the_draws():
    file, (mean, sd) = blurred((3, 4), (11, 20), "zero")
    draws = sample(file, "--draws", 2000).reshape(-1, 220)
    run("sample", file, "--seed", 1, "--draws", 2000, "--moments", "moments.csv")
    run("sample", file, "--seed", 1, "--draws", 2000, "--moments", "moments.json")
    rows = list(csv.DictReader(Path("moments.csv").open()))
    found = {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "name"}
    assert found["mean"] == pytest.approx(draws.mean(0), abs=1e-10)
    assert found["sd"] == pytest.approx(draws.std(0, ddof=1), rel=1e-10)
    for key, share in {"q5": 0.05, "median": 0.5, "q95": 0.95}.items():
        assert np.abs((found[key] - np.quantile(draws, share, axis=0)) / sd).max() < 0.04
    assert scipy.stats.kstest((found["mean"] - mean) / found["mcse_mean"], "norm").statistic < 0.2
    saved = json.loads(Path("moments.json").read_text())
    assert saved["csample_moments"] == 1 == found["csample_moments"][0] and saved["warnings"] == []
    assert [variable["mean"] for variable in saved["variables"]] == found["mean"].tolist()


def test_running_moments_take_no_more_memory_in_a_longer_run():
    file, _ = blurred((3,), (1000,), "periodic")

    def peak(draws):
        words = ["sample", file, "--quiet", "--method", "gibbs", "--draws", draws, "--moments", "moments.csv"]
        return int(shell("/usr/bin/time", "-f", "%M", PROGRAM, *words).stderr.split()[-1])

    # The longer run's draws would take 160 MB.
    assert peak(5000) < peak(500) + 8000


@pytest.mark.parametrize("flags", [[], ["--moments", "moments.csv"]], ids=["draws", "moments"])
def test_the_report_shows_pictures_or_a_band(flags):
    run("sample", blurred((3, 3), (11, 20), "zero")[0], "--report", "picture.html", *flags)
    page = Path("picture.html").read_text()
    assert len(re.findall("data:image/png", page)) >= 4 and "tandard deviation" in page
    run("sample", blurred((3,), (230,), "zero")[0], "--report", "line.html", *flags)
    page = Path("line.html").read_text()
    assert "data:image/png" not in page and "<polygon" in page


@pytest.mark.parametrize("dim", [5, 210])
@pytest.mark.parametrize(("kind", "power"), [("ramp-bowl", 0.5), ("ramp-squares", 1)])
def test_a_plugins_f_declares_its_form_by_an_operator(rust_plugin, kind, power, dim):
    path, ramp = problem(dim=dim, f={"kind": kind, "linear": 2}), np.arange(1.0, dim + 1)
    draws = sample(path, "--plugin", rust_plugin, "--method", "gibbs", "--draws", 10_000)
    assert worst_z(draws, 2 / ramp, ramp**-power) < 5 < worst_z(draws, 2 / ramp, 1.04 * ramp**-power)


def test_a_plugins_operator_declares_its_kronecker_factors(rust_plugin):
    path = problem(f={"kind": "gaussian", "precision": {"operator": "pairs", "shape": [400]}})
    found = result("sample", path, "--plugin", rust_plugin, "--seed", 1, "--output", "x.npy")
    sd = (1 - 0.99**2) ** -0.5
    assert "Kronecker" in " ".join(found["updates"])
    assert worst_z(np.load("x.npy"), 0, sd) < 5.5 < worst_z(np.load("x.npy"), 0, 1.1 * sd)
