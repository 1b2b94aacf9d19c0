"""C, C++ and Julia hosts, and MPI, against an installation; and what all hosts share."""

import os
import signal
import subprocess
import time
from pathlib import Path

import csample
import numpy as np
import pandas as pd
import pytest
import scipy.special
from support import DIABETES, EXAMPLES, MPIRUN, PROGRAM, ROOT, compile_host, refusal, result, run, sample, shell

pytestmark = pytest.mark.usefixtures("prefix")
HOSTS = ROOT / "tests/hosts"
CANCER = EXAMPLES / "breast-cancer/data.csv"
VALGRIND = ["valgrind", "--quiet", "--leak-check=full", "--error-exitcode=9"]


@pytest.mark.parametrize("static", [False, True], ids=["shared", "static"])
@pytest.mark.parametrize("compiler", ["cc -std=c11", "c++ -x c++ -std=c++17"])
def test_the_first_client_passes(compiler, static):
    host = compile_host(HOSTS / "first.c", *compiler.split(), static=static)
    assert shell(host).stdout.count("expected") == 2
    assert ("libcsample" in shell("ldd", host).stdout) != static


def test_the_first_client_is_clean_under_valgrind():
    assert shell(*VALGRIND, compile_host(HOSTS / "first.c")).stderr == ""


@pytest.mark.parametrize("static", [False, True], ids=["shared", "static"])
def test_the_c_interface_has_the_programs_kinds_and_draws(static, rust_plugin):
    listed = shell(compile_host(HOSTS / "api.c", static=static), DIABETES, rust_plugin).stdout.split()
    assert listed == [kind["kind"] for kind in result("list")["kinds"]]
    assert np.array_equal(np.load("c.npy"), sample(DIABETES, "--draws", 20, seed=7))


def test_the_cpp_wrapper():
    shell(compile_host(HOSTS / "wrapper.cpp", "c++", "-std=c++17", "-fsanitize=address,undefined"))


def test_the_library_has_a_soname_and_exports_only_its_own_names(prefix):
    library = prefix / "lib/libcsample.so"
    assert "[libcsample.so.0]" in shell("readelf", "--dynamic", library).stdout
    names = shell("nm", "--dynamic", "--defined-only", "--just-symbols", library).stdout.split()
    assert len(names) > 50 and all(name.startswith("csample_") for name in names)
    assert "mpi" not in shell("ldd", library, PROGRAM).stdout


def test_cmake_finds_both_libraries(prefix):
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(host C)\nfind_package(csample 0.1 REQUIRED)\n"
        + "".join(
            f"add_executable(with_{name} {HOSTS}/first.c)\ntarget_link_libraries(with_{name} csample::{name} m)\n"
            for name in ("csample", "static")
        )
    )
    shell("cmake", f"-DCMAKE_PREFIX_PATH={prefix}", "-B", "build")
    shell("cmake", "--build", "build")
    assert all("expected" in shell(f"build/with_{name}").stdout for name in ("csample", "static"))


def posterior_mean(log_density, centre, reach):
    """By the midpoint rule on a cube in three dimensions."""
    axes = [middle + reach * np.linspace(-1, 1, 41) for middle in centre]
    points = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
    logs = np.concatenate([log_density(part) for part in np.array_split(points, 41)])
    return scipy.special.softmax(logs) @ points


def cancer_scores(points):
    table = np.loadtxt(CANCER, delimiter=",", skiprows=1)
    return points @ table[:, :3].T * (2 * table[:, -1] - 1)


def printed_means(done):
    return np.array([line.split()[1] for line in done.stdout.splitlines()], float)


def test_the_probit_example_matches_quadrature():
    found = printed_means(shell(compile_host(EXAMPLES / "probit/probit.cpp"), CANCER))
    truth = posterior_mean(lambda x: scipy.special.log_ndtr(cancer_scores(x)).sum(1) - 0.005 * (x**2).sum(1), found, 1)
    np.testing.assert_allclose(found, truth, atol=0.025)


def test_the_sharded_example_matches_quadrature():
    host = compile_host(EXAMPLES / "mpi/sharded_logistic.c", "mpicc", "-std=c11")
    found = printed_means(shell(*MPIRUN, "-n", 2, host, CANCER))
    truth = posterior_mean(lambda x: scipy.special.log_expit(cancer_scores(x)).sum(1) - abs(x[:, 1:]).sum(1), found, 2)
    np.testing.assert_allclose(found, truth, atol=0.04)


@pytest.mark.parametrize(("ranks", "chains"), [(3, 4), (3, 2)])
def test_ranks_share_the_chains_of_one_run(ranks, chains):
    flags = ["--seed", 1, "--chains", chains]
    shell(*MPIRUN, "-n", ranks, PROGRAM, "sample", DIABETES, *flags, "--distribute", "--output", "x.csv")
    merged = result("summary", *sorted(Path().glob("x.rank*.csv")))
    assert merged["variables"] == result("sample", DIABETES, *flags)["variables"]


def test_slurms_ranks_are_read_and_only_when_asked():
    words = ["sample", DIABETES, "--seed", 1, "--output", "x.npy"]
    slurm = os.environ | {"SLURM_PROCID": "1", "SLURM_NTASKS": "2"}
    run(*words, env=slurm)
    run(*words, "--distribute", env=slurm)
    assert np.array_equal(np.load("x.rank0001.npy"), np.load("x.npy")[2:])
    assert "mpirun" in refusal(*words, "--distribute")


@pytest.mark.parametrize("release", ["julia", "current_julia"])
def test_the_julia_package(release, request):
    julia = request.getfixturevalue(release)
    assert "Test Summary" in shell(*julia, ROOT / "capi/julia/test/runtests.jl").stdout


def test_julia_gives_the_programs_draws(julia):
    table = np.loadtxt(DIABETES.parent / "data.csv", delimiter=",", skiprows=1)
    table.T.tofile("table.f64")
    script = """using CSample
        table = read!("table.f64", zeros(442, 11))
        f = Potential(:least_squares; design = table[:, 1:10], response = table[:, 11], sigma = 54)
        result = sample(f, Rgo(:l1, 10; lambda = 0.0044); seed = 7)
        write("draws.f64", result.draws)
        write_draws("julia.npy", result)"""
    shell(*julia, "-e", script)
    assert np.array_equal(np.fromfile("draws.f64"), sample(DIABETES, seed=7).ravel())
    assert np.array_equal(np.load("julia.npy"), np.load("sampled.npy"))


@pytest.mark.parametrize(
    "f", ["Potential(:gaussian, 1; precision = 1)", "Potential((s, x) -> (s .= x; x[1]^2 / 2), 1)"]
)
def test_julia_honours_ctrl_c_and_lives_on(julia, f):
    script = f"""using CSample
        ccall(:jl_exit_on_sigint, Cvoid, (Cint,), 0)
        try sample({f}; thin = 1e12, progress = (done, total) -> touch("started")) catch e; println(typeof(e)) end
        println(size(sample({f}).draws))"""
    with subprocess.Popen([*julia, "-e", script], stdout=subprocess.PIPE, text=True) as process:
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        try:
            assert process.communicate(timeout=120)[0] == "InterruptException\n(1, 1000, 4)\n"
        finally:
            process.kill()


def test_one_seed_gives_the_same_draws_and_predictions_in_every_host(current_julia):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {"dose": rng.normal(size=30), "site": rng.choice(["a", "b", "c"], 30), "y": rng.normal(size=30)}
    )
    table.to_csv("table.csv", index=False)
    np.column_stack([table.dose, table.site.map({"a": 0, "b": 1, "c": 2}), table.y]).T.tofile("table.f64")
    run("regress", "table.csv", "--response", "y", "--seed", 7, "--output", "fit.npy")
    wanted = np.concatenate([sample(DIABETES, seed=7).ravel(), np.load("fit.npy").ravel()])

    fit = csample.regress(table, "y", seed=7)
    predicted = fit.predict(table)["mean"].to_numpy()
    found = {"python": np.concatenate([csample.sample(DIABETES, seed=7).draws.ravel(), fit.draws.ravel(), predicted])}
    shell(compile_host(HOSTS / "frames.c"), DIABETES)
    r = f"""library(csample)
        columns <- matrix(readBin("table.f64", "double", 90), 30)
        table <- data.frame(dose = columns[, 1], site = letters[columns[, 2] + 1], y = columns[, 3])
        fit <- regress(y ~ ., table, seed = 7)
        flat <- function(result) c(aperm(result$draws, c(3, 1, 2)))
        writeBin(unname(c(flat(csample("{DIABETES}", seed = 7)), flat(fit), predict(fit, table))), "r.f64")"""
    Path("same.R").write_text(r)
    shell("Rscript", "same.R")
    julia = f"""using CSample
        columns = read!("table.f64", zeros(30, 3))
        table = (dose = columns[:, 1], site = ["a", "b", "c"][Int.(columns[:, 2]) .+ 1], y = columns[:, 3])
        fit = regress(table, :y; seed = 7)
        draws = sample(Problem("{DIABETES}"); seed = 7).draws
        write("julia.f64", draws, fit.draws, CSample.predict(fit, table).mean)"""
    shell(*current_julia, "-e", julia)
    found |= {host: np.fromfile(f"{host}.f64") for host in ("c", "r", "julia")}
    for host, values in found.items():
        assert np.array_equal(values[: len(wanted)], wanted), host
        assert values[len(wanted) :] == pytest.approx(predicted, abs=1e-12), host
