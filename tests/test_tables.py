"""One reading of a table for every host, and names that are never matched by position."""

import gzip
import io
import json
from pathlib import Path

import csample
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from support import problem, refusal, result, run, shell

ROWS = 42
RNG = np.random.default_rng(1)
# Levels whose order depends on spaces, case and accents; numbers with a mark for a gap; a name that the model uses too.
AWKWARD = {
    "town": [["Newark", "New York", "Zürich", "basel", "NA", " Newark"][i % 6] for i in range(ROWS)],
    "age": ["?" if i == 7 else str(20 + i * 7 % 31) for i in range(ROWS)],
    "lambda": RNG.normal(size=ROWS).round(2).tolist(),
    "setting": [0.37 + i % 3 * 1e-16 for i in range(ROWS)],
    "y": RNG.normal(size=ROWS).round(2).tolist(),
}
IN_R = """
Sys.setlocale("LC_ALL", "C")
data <- read.csv("table.csv", na.strings = character())
fit <- csample::regress(y ~ ., data, draws = 50, seed = 1)
writeLines(rownames(fit$summary), "names.txt", useBytes = TRUE)
writeBin(as.vector(aperm(fit$draws, c(3, 1, 2))), "draws.bin")
"""
IN_JULIA = """
using CSample
header, lines... = [split(line, ',') for line in readlines("table.csv")]
column(k) = k <= 2 ? [line[k] for line in lines] : [parse(Float64, line[k]) for line in lines]
table = (; (Symbol(name) => column(k) for (k, name) in enumerate(header))...)
rows = (map(entries -> entries[i], table) for i in eachindex(lines))
fit, by_rows = (regress(data, :y; drop_missing = true, draws = 50, seed = 1) for data in (table, rows))
@assert fit.draws == by_rows.draws
write("names.txt", join(fit.names, "\\n"))
write("draws.bin", fit.draws)
"""


@pytest.mark.filterwarnings("ignore::csample.SamplingWarning")
def test_one_awkward_table_gives_the_same_variables_and_draws_in_every_host(current_julia):
    pd.DataFrame(AWKWARD).to_csv("table.csv", index=False)
    words = "regress table.csv --response y --drop-missing --draws 50 --seed 1 --output x.npy".split()
    names = [variable["name"] for variable in result(*words)["variables"]]
    draws = np.load("x.npy")
    assert names == "intercept,town_Newark,town_New York,town_Zürich,age,lambda,sigma,lambda_".split(",")
    for table in pd.DataFrame(AWKWARD), pl.DataFrame(AWKWARD), pa.table(AWKWARD), AWKWARD:
        fit = csample.regress(table, "y", drop_missing=True, draws=50, seed=1)
        assert fit.names == names and np.array_equal(fit.draws, draws)
    in_r = ["(Intercept)", *(name.replace("town_", "town") for name in names[1:])]
    for command, expected in (["Rscript", "-e", IN_R], in_r), ([*current_julia, "-e", IN_JULIA], names):
        shell(*command)
        assert Path("names.txt").read_text().splitlines() == expected
        assert np.array_equal(np.fromfile("draws.bin"), draws.ravel())


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pa.Table.from_pandas,
        lambda frame: pl.from_pandas(frame).cast({"dose": pl.Enum(["none", "low", "high"])}),
        lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
    ],
    ids=["pandas", "arrow", "polars", "pandas-on-arrow"],
)
def test_a_declared_order_is_kept_and_a_null_is_a_gap(convert):
    codes = np.r_[-1, np.arange(ROWS)[::-1] % 3]
    dose = pd.Categorical.from_codes(codes, ["none", "low", "high"], ordered=True)
    frame = pd.DataFrame({"dose": dose, "y": np.where(codes < 0, 50, codes) + 0.1 * np.sin(np.arange(ROWS + 1))})
    fit = csample.regress(convert(frame), "y", prior="flat", drop_missing=True, seed=1)
    assert fit.names[1:3] == ["dose_low", "dose_high"]
    np.testing.assert_allclose(fit.statistics["mean"][:3], [0, 1, 2], atol=0.05)
    with pytest.raises(csample.InputError, match="`drop_missing`"):
        csample.regress(convert(frame), "y")


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (pd.date_range("2021-03-01", periods=3).repeat(4), "date"),
        (pd.to_timedelta([1, 2, 3] * 4, "h"), "time"),
        (["1,250.5", "900.5", "2,000.0"] * 4, "thousands"),
    ],
)
def test_what_is_no_number_is_refused_with_its_cause_in_a_file_and_in_a_frame(column, cause):
    frame = pd.DataFrame({"x": column, "y": np.sin(np.arange(12))})
    frame.to_csv("table.csv", index=False)
    assert cause in refusal("regress", "table.csv", "--response", "y")
    with pytest.raises(csample.InputError, match=cause):
        csample.regress(frame, "y")


def test_a_first_row_of_fractions_is_no_header():
    Path("rows.csv").write_text("1/2,1/2\n1,-1\n")
    path = problem(f={"kind": "gaussian", "precision": 1}, constraints={"matrix": "rows.csv", "lower": 0})
    assert "1/2" in refusal("mode", path)


def test_files_that_scipy_and_gzip_write():
    design = np.triu(np.arange(1, 21).reshape(5, 4), -1)
    scipy.io.mmwrite("unsigned.mtx", scipy.sparse.coo_matrix(design.astype(np.uint32)))
    scipy.sparse.save_npz("diagonals.npz", scipy.sparse.coo_matrix(design).todia())
    scipy.sparse.save_npz("transposed.npz", scipy.sparse.dia_matrix(design.T).T)
    text = io.BytesIO()
    np.savetxt(text, design)
    Path("padded.gz").write_bytes(gzip.compress(text.getvalue()) + bytes(700))
    for name in "unsigned.mtx", "diagonals.npz", "transposed.npz", "padded.gz":
        path = problem(f={"kind": "least-squares", "design": name, "response": design @ [1, 2, 3, 4], "sigma": 1})
        np.testing.assert_allclose(result("mode", path)["mode"], [1, 2, 3, 4], atol=1e-5)


def test_groups_go_by_name():
    frame = pd.DataFrame(np.random.default_rng(2).normal(size=(30, 4)), columns=list("abcy"))

    def draws(groups):
        return csample.regress(frame, "y", prior="group-lasso", groups=groups, seed=1).draws

    by_name = {"c": "one", "b": "two", "a": "one"}
    for groups in by_name, pd.Series(by_name), {"one": ["c", "a"], "two": ["b"]}:
        assert np.array_equal(draws(groups), draws([1, 2, 1]))
    with pytest.raises(csample.InputError, match="groups: `b`"):
        draws({"a": 1, "bee": 2, "c": 1})


@pytest.mark.parametrize("output", [["x.npy"], ["x.csv"], ["x.csv", "--format", "stan"]])
def test_saved_draws_keep_their_names_and_meet_a_problem_by_them(output):
    def path(names, mean):
        return problem(names=names, f={"kind": "gaussian", "precision": 1, "mean": mean})

    run("sample", path(["age", "b m/i"], [0, 100]), "--seed", 1, "--quiet", "--output", *output)
    files = [*Path().glob("x*.csv"), *Path().glob("x.npy")]
    for flags in [], ["--problem", path(["b m/i", "age"], [100, 0])]:
        means = {variable["name"]: variable["mean"] for variable in result("summary", *files, *flags)["variables"]}
        assert means == pytest.approx({"age": 0, "b m/i": 100}, abs=0.1)
    assert "`dose`" in refusal("summary", *files, "--problem", path(["dose", "age"], [0, 0]))


def test_a_stan_variable_that_is_not_finite_is_left_out_with_a_warning():
    rows = [f"-1,{np.sin(i)},{'inf' if i == 5 else i}" for i in range(40)]
    Path("chain.csv").write_text("\n".join(["# model = m", "lp__,mu,ratio", *rows, ""]))
    found = json.loads(run("summary", "chain.csv", "--json").stdout)
    assert [variable["name"] for variable in found["variables"]] == ["mu"] and "`ratio`" in found["warnings"][0]
