"""The Python package's laws, values and callbacks."""

import ctypes
import functools
import gc
import os
import pickle
import pty
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import csample
import numba
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from support import DIABETES, ROOT, compile_plugin, mean_and_error, shell, worst_z

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning")
CORRELATED = np.array([[1, 0.5], [0.5, 1]])
# The positive quadrant's means under that correlation are (1 + 1/2) phi(0) / (2 * 1/3).
QUADRANT_MEAN = 2.25 / np.sqrt(2 * np.pi)
# N(1, 1) on x > 0.
HALF = scipy.stats.truncnorm(-1, np.inf, loc=1)


def bowl(x):
    return (x - 1) @ (x - 1) / 2, x - 1


def positive(variance, v, rng):
    return rng.truncated_normal(v, variance**0.5, lower=0)


def assert_means(draws, truth):
    found, error = mean_and_error(np.reshape(draws, (1, -1, draws.shape[-1])))
    assert np.abs((found - truth) / error).max() < 4.5 < np.abs((found - 1.03 * truth) / error).max()


def assert_half_normal(result):
    assert worst_z(result.draws, HALF.mean(), HALF.std()) < 4.5 < worst_z(result.draws, 1.03 * HALF.mean(), HALF.std())


def test_truncated_normal_has_its_law():
    assert_means(csample.truncated_normal([0, 0], CORRELATED, lower=0, upper=None, size=100_000, seed=1), QUADRANT_MEAN)
    assert_means(csample.truncated_normal(0, [1, 4], 0, size=100_000, seed=1), np.sqrt(2 / np.pi) * np.array([1, 2]))
    ordered = scipy.optimize.LinearConstraint([[-1, 1]], lb=0)
    draws = csample.truncated_normal([0, 0], precision=1, constraints=ordered, size=100_000, seed=1)
    assert_means(draws, np.array([-1, 1]) / np.sqrt(np.pi))


def test_the_first_draw_of_a_call_has_the_law_too():
    rng = np.random.default_rng(1)
    draws = np.array([csample.truncated_normal(0, CORRELATED, 0, seed=rng) for _ in range(10_000)])
    assert np.abs(draws.mean(0) - QUADRANT_MEAN).max() < 4.5 * draws.std() / 100


def test_shapes_and_seeds():
    def draw(size=5, **seed):
        return csample.truncated_normal(np.zeros(3), 1, 0, size=size, **seed)

    assert [draw(size).shape for size in (None, 1, 0, (2, 4))] == [(3,), (1, 3), (0, 3), (2, 4, 3)]
    assert draw().flags.writeable and not np.array_equal(draw(), draw())
    assert not np.array_equal(draw(seed=2**63), draw(seed=2**63 + 1))
    rng = np.random.default_rng(1)
    assert np.array_equal(draw(rng=rng), draw(seed=np.random.default_rng(1)))
    assert not np.array_equal(draw(rng=rng), draw(seed=np.random.default_rng(1)))


def test_arrays_of_any_order_and_type():
    design = np.array([[1, 0, 2], [0, 2, 1], [1, 1, 0], [3, 0, 0], [0, 0, 1]])
    response = np.arange(5)
    forms = [design.astype(kind, order) for kind in ("i1", "u8", "f2", "f4", ">f8", "g", object) for order in "CF"]
    forms += [design.tolist(), design[::-1].astype(float)[::-1], np.repeat(design, 2, 1).astype(float)[:, ::2]]
    forms += [pd.DataFrame(design), pd.DataFrame(design).astype("Int64")]
    forms += [getattr(scipy.sparse, f"{kind}_array")(design) for kind in ("csr", "csc", "coo", "lil", "dia")]
    for form in forms:
        f = csample.Potential("least-squares", design=form, response=response, sigma=1)
        assert csample.mode(f) == pytest.approx(np.linalg.lstsq(design, response)[0])
    named = csample.Potential("gaussian", mean=pd.Series({"a": 1, "b": 2}), precision=1)
    assert csample.sample(named, csample.Rgo("group-lasso", groups=["p", "p"], lambda_=1), seed=1).names == ["a", "b"]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"mean": [0, 1j]}, "mean: must hold real"),
        ({"mean": ["0", "1"]}, "mean: must hold real"),
        ({"mean": [0, None]}, "mean: must hold real"),
        ({"mean": np.ma.array([0, 1], mask=[0, 1])}, "mean: has masked"),
        ({"mean": [0, np.nan]}, "mean"),
        ({"cov": [[1, 0], [0]]}, "cov: has rows"),
        ({"cov": [[1, 2], [2, 1]]}, "positive definite"),
        ({"cov": np.eye(3)}, "covariance"),
        ({"lower": 1, "upper": 0}, "lower"),
        ({"size": 1.5}, "size"),
        ({"seed": -1}, "seed"),
        ({"thinn": 2}, "thinn"),
        ({"mean": pd.Series({"b": 0, "a": 1}), "cov": pd.DataFrame(np.eye(2), [*"ab"], [*"ab"])}, "another order"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        csample.truncated_normal(**{"mean": [0, 0], "cov": CORRELATED} | arguments)


def test_python_functions_as_f_and_g():
    f, options = csample.Potential(bowl, 2), {"draws": 10_000, "chains": 2, "seed": 1}
    assert_half_normal(csample.sample(f, csample.Rgo("orthant", 2), **options))
    assert_half_normal(csample.sample(f, csample.Rgo(positive, 2), **options))
    assert_half_normal(csample.sample(f, csample.Rgo.from_term(lambda i, x: (0, 0), 2, lower=0), **options))
    declared = csample.Potential(bowl, 2, quadratic={"hessian": 1, "linear": 1}, curvature=np.ones_like)
    able = csample.Rgo(
        positive,
        2,
        lower=0,
        flat=True,
        value=lambda x: 0 if (x >= 0).all() else np.inf,
        prox=lambda variances, v: np.maximum(v, 0),
        subgradient=np.zeros_like,
        blocks=[0, 1],
        draw_block=lambda block, variance, v, rng: positive(variance, v, rng),
    )
    assert_half_normal(csample.sample(declared, able, method="gibbs", **options))
    with pytest.raises(csample.SamplingError, match="gradient"):
        csample.Potential(lambda x: (x @ x, x), 2).check()


def test_a_rows_loss_with_an_intercept():
    counts = np.array([2, 4, 9, 11])
    f = csample.Potential.from_rows(
        lambda rows, scores: (np.exp(scores) - counts[rows] * scores, np.exp(scores) - counts[rows]),
        design=pd.DataFrame({"treated": [0, 0, 1, 1]}),
    )
    problem = csample.Problem(f, intercept=True)
    assert problem.names == ["intercept", "treated"]
    assert csample.mode(problem) == pytest.approx(np.log([3, 10 / 3]))


def test_compiled_functions_never_enter_python():
    @numba.cfunc("intc(voidptr, uintp, CPointer(float64), CPointer(float64), CPointer(float64))")
    def compiled_bowl(user, dim, x, value, gradient):
        centre = numba.carray(user, 1, np.float64)[0]
        value[0] = 0
        for i in range(dim):
            gradient[i] = x[i] - centre
            value[0] += gradient[i] ** 2 / 2
        return 0

    Path("term.c").write_text(
        "#include <stddef.h>\nint level(void *user, size_t i, double x, double *value, double *slope) {"
        "(void)user, (void)i, (void)x; *value = *slope = 0; return 0; }\n"
    )
    term = ctypes.CDLL(compile_plugin("term.c", "term.so")).level
    f = csample.Potential(compiled_bowl, 2, user_data=np.ones(1), thread_safe=True)
    g = csample.Rgo.from_term(term, 2, lower=0, thread_safe=True)
    gc.collect()
    calls = []
    sys.setprofile(lambda *event: calls.append(event))
    result = csample.sample(f, g, draws=20_000, seed=1, threads=1)
    sys.setprofile(None)
    assert_half_normal(result)
    assert len(calls) < 2000
    assert np.array_equal(csample.sample(f, g, draws=20_000, seed=1, threads=2).draws, result.draws)
    with pytest.raises(ValueError, match="signature"):
        csample.Rgo.from_term(compiled_bowl, 2)


def test_a_callbacks_exception_comes_back_as_itself():
    own = KeyError("mine")

    def fail(*_):
        raise own

    f = csample.Potential(bowl, 2)
    for call in (
        lambda: csample.sample(csample.Potential(fail, 2)),
        lambda: csample.sample(csample.Potential(bowl, 2, curvature=fail)),
        lambda: csample.sample(f, csample.Rgo(fail, 2).scaled(2)),
        lambda: csample.sample(f, progress=fail),
        lambda: csample.evidence(csample.Potential(fail, 2)),
        lambda: csample.Chain(f, csample.Rgo.from_term(fail, 2)),
    ):
        with pytest.raises(KeyError) as caught:
            call()
        assert caught.value is own
    for wrong, cause in (lambda x: 1.0, "must return"), (lambda x: (1, [1, 2, 3]), "gradient: has 3 entries"):
        with pytest.raises((TypeError, ValueError), match=cause):
            csample.sample(csample.Potential(wrong, 2))
    kept = []
    csample.Rgo(lambda variance, v, rng: kept.append(rng) or v, 1).draw(1, [0], csample.Rng(1))
    with pytest.raises(RuntimeError, match="lent"):
        kept[0].normal()


def test_warnings_point_at_the_caller():
    with pytest.warns(csample.SamplingWarning, match="too few|not mixed") as caught:
        result = csample.sample(csample.Potential(bowl, 1), draws=20, seed=1)
    assert caught[0].filename == __file__ and str(caught[0].message) in result.warnings


def test_evidence_combinators_and_plugins():
    f = csample.Potential("gaussian", covariance=CORRELATED)
    found = csample.evidence(f, csample.Rgo("orthant", 2), seed=1)
    assert abs(found.log_probability - np.log(1 / 3)) < 4.5 * found.standard_error < 0.05
    half = csample.Rgo("orthant", 1)
    g = csample.Rgo.product(2, [([1], half.translated([2])), ([0], half.scaled(-1).tilted([0]).with_quadratic(0))])
    assert csample.mode(f, g) == pytest.approx([0, 2])
    plugin = compile_plugin(ROOT / "tests/plugins/interval.c", "interval.so")
    before = {kind.name for kind in csample.kinds()}
    csample.load_plugin(plugin)
    assert {kind.name for kind in csample.kinds()} > before


def test_a_chains_gibbs_loop_has_the_joint_law():
    # x given m is N(m, 1) on x > 0, and m given x is N(x / 2, 1 / 2); so x is N(0, 2) on x > 0.
    def make():
        return csample.Chain(csample.Potential("gaussian", 2, precision=1), csample.Rgo("box", 2, lower=0), seed=1)

    rng, chain, twin = np.random.default_rng(1), make(), make()
    assert twin.restore(chain.step(7).any() and chain.save()) and np.array_equal(twin.step(3), chain.step(3))
    draws = [chain.update("f", mean=rng.normal(chain.position / 2, 0.5**0.5)).step() for _ in range(50_000)]
    assert_means(np.array(draws), 2 / np.sqrt(np.pi))
    chain.position = [5, 5]
    with pytest.raises(ValueError, match="excludes"):
        chain.update("g", upper=1)
    chain.replace(csample.Potential(lambda x: bowl(x - 50), 2), csample.Rgo(positive, 2))
    gc.collect()
    assert chain.step(500).min() > 40


def test_a_result_converts_shows_and_pickles():
    import arviz

    names = ["<script>alert(1)</script>", "draw"]
    result = csample.sample(csample.Problem(csample.Potential(bowl, 2), names=names), seed=1)
    assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
    assert list(result.to_arviz().posterior.data_vars) == [names[0], "draw_"]
    result = pickle.loads(pickle.dumps(csample.sample(csample.Potential(bowl, 3), draws=2000, chains=2, seed=1)))
    assert result.draws.shape == (2, 2000, 3) and np.array_equal(result["x[2]"], result.draws[:, :, 1])
    assert result.summary()["rhat"].to_numpy() == pytest.approx(arviz.rhat(result.to_arviz())["x"].values)
    assert result.to_frame().mean().to_numpy() == pytest.approx(result.summary()["mean"].to_numpy())
    result.write_report("report.html")
    assert "<svg" in Path("report.html").read_text() and "Seed 1" in repr(result)


def test_the_gil_is_released():
    """Only another Python thread can end this run."""
    started, stopped = threading.Event(), threading.Event()

    @numba.cfunc("intc(voidptr, uintp, CPointer(float64), CPointer(float64), CPointer(float64))")
    def waiting(user, dim, x, value, gradient):
        flags = numba.carray(user, 2, np.int64)
        flags[0] = 1
        value[0], gradient[0] = x[0] ** 2 / 2, x[0]
        return -flags[1]

    def stop():
        started.wait()
        while not flags[0]:
            time.sleep(0.01)
        flags[1] = 1
        stopped.set()

    flags = np.zeros(2, np.int64)
    threading.Thread(target=stop, daemon=True).start()
    started.set()
    with pytest.raises(csample.SamplingError, match="stopped the run"):
        csample.sample(csample.Potential(waiting, 1, user_data=flags), thin=10**12)
    assert stopped.wait(60)


ENDLESS = {
    "python": """import csample
f = csample.Potential("gaussian", 1, precision=1)
try:
    csample.sample(f, thin=10**12)
except KeyboardInterrupt:
    print("interrupted", csample.sample(f).draws.size)
""",
    "r": """f <- csample::potential("gaussian", 1, precision = 1)
tryCatch(csample::csample(f, thin = 1e12, progress = TRUE),
         interrupt = function(condition) writeLines(paste("interrupted", length(csample::csample(f)$draws))))
""",
}


@pytest.mark.parametrize("host", ENDLESS)
def test_a_long_run_shows_progress_and_honours_ctrl_c(host):
    Path("endless").write_text(ENDLESS[host])
    screen, terminal = pty.openpty()
    command = [sys.executable if host == "python" else "Rscript", "endless"]
    # A shell's background job ignores SIGINT, and so would its children.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, text=True, preexec_fn=heed) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"csample: warming up" not in shown:
                shown += os.read(screen, 1000)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == "interrupted 4000\n"
        finally:
            process.kill()
            os.close(screen)


def test_only_numpy_is_imported_and_the_stubs_fit():
    script = f"import csample, sys; csample.sample({str(DIABETES)!r}); print(*sys.modules)"
    loaded = set(shell(sys.executable, "-c", script).stdout.split())
    assert "numpy" in loaded and not loaded & {"pandas", "scipy", "sklearn", "arviz", "cobra", "numba"}
    Path("allowed").write_text("csample._native.__all__\n")
    shell(sys.executable, "-m", "mypy.stubtest", "csample._native", "--allowlist", "allowed")
