"""Running the program, and checking its draws."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / ("target/debug" if os.environ.get("CSAMPLE_PROFILE") == "dev" else "target/release")
PROGRAM = BUILD / "csample"
EXAMPLES = ROOT / "examples"
DIABETES = EXAMPLES / "diabetes/problem.toml"
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo".split()
INF = float("inf")
STANDARD = {"kind": "gaussian", "precision": 1}
GAUSSIAN = EXAMPLES / "truncated-gaussian/problem.toml"


def shell(*words, status=0, timeout=600, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == status, f"{words} exited {done.returncode}:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done


def run(*words, timeout=120, **options):
    return shell(PROGRAM, *words, timeout=timeout, **options)


def result(*words):
    return json.loads(run(*words, "--json").stdout)


def refusal(*words, **options):
    """The message of a run that must be refused as bad input."""
    done = run(*words, status=2, **options)
    assert done.stdout == ""
    return done.stderr


def sample(problem, *flags, seed=1):
    """Draws as an array of chains × draws × variables."""
    run("sample", problem, "--seed", seed, "--quiet", "--output", "sampled.npy", *flags)
    return np.load("sampled.npy")


def toml(value):
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key.rstrip('_')} = {toml(entry)}" for key, entry in value.items()) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def problem(name="problem.toml", /, **keys):
    """Writes a problem file. A key may end in an underscore, as `lambda_` must."""
    Path(name).write_text("".join(f"{key.rstrip('_')} = {toml(value)}\n" for key, value in keys.items()))
    return name


def mean_and_error(values):
    """Each variable's mean over chains × draws × variables, with its standard error by batch means."""
    chains, draws, width = values.shape
    batches = values[:, : draws - draws % 25].reshape(chains * 25, -1, width).mean(1)
    return batches.mean(0), batches.std(0, ddof=1) / np.sqrt(len(batches))


def worst_z(draws, mean, sd):
    """The largest gap between the draws' means and variances and the true ones, in standard errors."""
    standard = (draws - mean) / sd
    found, error = mean_and_error(np.concatenate([standard, standard**2 - 1], axis=2))
    return np.abs(found / error).max()


def worst_gap(first, second):
    """`worst_z` between two sets of draws."""
    mean, sd = first.mean((0, 1)), first.std((0, 1))
    standard = [(draws - mean) / sd for draws in (first, second)]
    (a, a_error), (b, b_error) = (mean_and_error(np.concatenate([z, z**2], axis=2)) for z in standard)
    return (np.abs(a - b) / np.hypot(a_error, b_error)).max()


STRICT = ["-O2", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def pkg_config(*flags):
    return shell("pkg-config", *flags, "csample").stdout.split()


def compile_host(source, *compiler, static=False):
    """Builds a C or C++ program against the installed files."""
    compiler = compiler or (["c++", "-std=c++17"] if Path(source).suffix == ".cpp" else ["cc", "-std=c11"])
    libraries = pkg_config("--libs", *["--static"] * static)
    libraries = ["-l:libcsample.a" if static and word == "-lcsample" else word for word in libraries]
    shell(*compiler, *STRICT, source, *pkg_config("--cflags"), *libraries, "-lm", "-pthread", "-o", "host")
    return Path("host").resolve()


def compile_plugin(source, name, *flags):
    shell(
        "cc",
        "-std=gnu11",
        *STRICT,
        "-shared",
        "-fPIC",
        "-Wl,--no-undefined",
        *flags,
        f"-I{ROOT}/include",
        source,
        "-o",
        name,
        "-lm",
    )
    return Path(name).resolve()


def cargo_plugin(folder, name):
    shell("cargo", "build", "--target-dir", ROOT / "target/outside", cwd=folder, timeout=3000)
    return ROOT / f"target/outside/debug/lib{name}.so"
