"""Tables and arrays as pandas, R, SciPy and Fortran write them give the clean file's draws, or say what is in doubt."""

import gzip
import os
import subprocess
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support import STANDARD, problem, refusal, result, run, sample, shell

RNG = np.random.default_rng(1)
CLEAN = pd.DataFrame({"x": RNG.standard_normal(30).round(2), "site": 10 * ["alto", "café", "café"]})
CLEAN["y"] = (2 * CLEAN["x"] + RNG.standard_normal(30)).round(2)
DESIGN = RNG.standard_normal((12, 3)).round(3)
RESPONSE = (DESIGN @ [1, -2, 3] + RNG.standard_normal(12)).round(3)


def regress(table, *flags, **options):
    """The draws, and what was said."""
    if not isinstance(table, str):
        table.to_csv("table.csv", index=False)
        table = "table.csv"
    done = run("regress", table, "--response", "y", "--seed", 1, "--output", "x.npy", *flags, **options)
    return np.load("x.npy"), done.stderr


def with_first(name, values):
    return pd.concat([pd.DataFrame({name: values}), CLEAN], axis=1)


LABELS = [f"#{k}" for k in range(30)]
TABLES = {
    "accents in both forms": (CLEAN.assign(site=10 * ["alto", "café", unicodedata.normalize("NFD", "café")]), [], ""),
    "a constant number": (with_first("k", 30 * [6]), [], "`k` is constant"),
    "a constant word": (with_first("s", 30 * ["same"]), [], "`s` is constant"),
    "row names with gaps": (with_first("row.names", range(5, 95, 3)), [], "`row.names` numbers the rows"),
    "an index with a gap": (with_first("index", [0, 1, *range(3, 31)]), [], "`index` numbers the rows"),
    "labels that start with #": (
        with_first("label", LABELS).assign(note=10 * ["seen", "", ""]),
        ["--exclude", "label,note"],
        "",
    ),
    "semicolons in text": (CLEAN.assign(note="a; 1"), ["--exclude", "note"], ""),
    "quotes and line ends in text": (CLEAN.assign(note='a "b",\nc'), ["--exclude", "note"], ""),
    "gaps in an unused column": (CLEAN.assign(other=np.nan), ["--exclude", "other", "--drop-missing"], ""),
    "gaps in used columns": (
        pd.concat([CLEAN[:3].assign(x=np.nan, site="gone"), CLEAN, CLEAN[:1].assign(site=np.nan)]),
        ["--drop-missing"],
        "left out 4 of the 34 rows",
    ),
    "words after many gaps": (
        pd.concat([*10 * [CLEAN.assign(site=np.nan)], CLEAN]),
        ["--drop-missing"],
        "300 of the 330",
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_the_clean_draws(name):
    table, flags, note = TABLES[name]
    draws, said = regress(table, *flags)
    assert np.array_equal(draws, regress(CLEAN)[0]) and note in said


def test_a_column_like_a_row_number_is_kept_with_a_note():
    for numbers in range(101, 131), RNG.permutation(30):
        draws, said = regress(with_first("id", numbers))
        assert draws.shape[2] == 6 and "`id` looks like a row number" in said
    assert "row number" not in regress(with_first("age", RNG.integers(20, 60, 30)))[1]


def test_a_response_of_two_numbers():
    zero_and_one = CLEAN.assign(y=(CLEAN["y"] > 0).astype(int))
    others = zero_and_one.assign(y=3 * zero_and_one["y"] - 1)
    draws, said = regress(others, "--family", "logistic")
    assert np.array_equal(draws, regress(zero_and_one)[0]) and "-1 = 0 and 2 = 1" in said
    assert "the family is gaussian; --family logistic" in regress(others)[1]


def test_the_intercept_alone_is_the_logit_of_a_beta():
    draws, _ = regress(pd.DataFrame({"y": 13 * [1] + 37 * [0]}), "--draws", 20_000)
    np.testing.assert_allclose([draws.mean(), draws.std()], [-1.07135, 0.32765], atol=0.006)


@pytest.mark.parametrize("columns", [["site", "x", "y"], ["x", "y"]])
def test_a_first_row_of_data_is_no_header(columns):
    CLEAN[columns].to_csv("bare.csv", index=False, header=False)
    assert "header" in refusal("regress", "bare.csv", f"--response={CLEAN['y'][0]}")
    CLEAN[["x", "y"]].set_axis([0, 1], axis=1).to_csv("numbered.csv", index=False)
    assert result("regress", "numbered.csv", "--response", 1)["variables"][1]["name"] == "0"


def test_gzip_a_pipe_and_standard_input():
    clean, _ = regress(CLEAN)
    text = Path("table.csv").read_bytes()
    Path("table.gz").write_bytes(gzip.compress(text[:100]) + gzip.compress(text[100:]))
    assert np.array_equal(regress("table.gz")[0], clean)
    for name in "-", "/dev/stdin":
        assert np.array_equal(regress(name, input=text.decode())[0], clean)
    os.mkfifo("pipe")
    with subprocess.Popen(["cp", "table.gz", "pipe"]):
        assert np.array_equal(regress("pipe")[0], clean)
    Path("cut.gz").write_bytes(gzip.compress(text)[:-20])
    assert "cut.gz: gzip" in refusal("regress", "cut.gz", "--response", "y")


def least_squares(design, response=RESPONSE):
    return problem(f={"kind": "least-squares", "design": design, "response": response, "sigma": 1})


def text_of(rows, form="{}"):
    Path("design.csv").write_text("".join(",".join(map(form.format, row)) + "\n" for row in rows))


WRITERS = {
    "pandas's numbered header": lambda: pd.DataFrame(DESIGN).to_csv("design.csv", index=False),
    "labels that start with #": lambda: pd.DataFrame(DESIGN, LABELS[:11] + ["last"], list("abc")).to_csv("design.csv"),
    "all labels start with #": lambda: pd.DataFrame(DESIGN, LABELS[:12], list("abc")).to_csv("design.csv"),
    "R's row names of a subset": lambda: shell(
        "Rscript", "-e", 'x <- read.csv("clean.csv", header = FALSE); rownames(x) <- 17:6; write.table(x, "design.csv")'
    ),
    "Fortran's exponents": lambda: text_of(DESIGN, "{}D0"),
    "a comment among the rows": lambda: text_of([DESIGN[0], ["#0.5", 1, 2], *DESIGN[1:]]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_design_gives_the_clean_draws(name):
    np.savetxt("clean.csv", DESIGN, delimiter=",")
    WRITERS[name]()
    assert np.array_equal(sample(least_squares("design.csv")), sample(least_squares(DESIGN)))


def test_numbered_headers_on_both_the_design_and_the_response():
    pd.Series(RESPONSE).to_csv("response.csv", index=False)
    clean = sample(least_squares(DESIGN))
    pd.DataFrame(DESIGN).to_csv("design.csv", index=False)
    assert np.array_equal(sample(least_squares("design.csv", "response.csv")), clean)
    assert np.array_equal(sample(least_squares(DESIGN, "response.csv")), clean)
    pd.DataFrame(DESIGN[:, :2]).to_csv("design.csv", index=False)
    assert "header" in refusal("sample", least_squares("design.csv", "response.csv"))


def test_a_first_row_of_0_1_2_is_data_if_the_response_says_so():
    rows = [[0, 1, 2], *DESIGN[1:].tolist()]
    text_of(rows)
    assert np.array_equal(sample(least_squares("design.csv")), sample(least_squares(rows)))


@pytest.mark.parametrize("values", [[1.5, np.nan, 3.5], [1.5, 3.5, np.nan]])
def test_a_gap_in_a_lone_column_is_missing(values):
    pd.DataFrame({"y": values}).to_csv("lone.csv", index=False)
    assert "missing" in refusal("sample", problem(f=STANDARD | {"mean": "lone.csv"}))
    assert "missing" in refusal("regress", "lone.csv", "--response", "y")


def test_a_matrix_market_banner_with_one_percent_sign():
    scipy.io.mmwrite("design.mtx", scipy.sparse.coo_array(DESIGN))
    clean = sample(least_squares("design.mtx"))
    Path("design.mtx").write_text(Path("design.mtx").read_text()[1:])
    assert np.array_equal(sample(least_squares("design.mtx")), clean)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia"])
def test_scipys_sparse_archives(layout):
    matrix = scipy.sparse.coo_array(DESIGN * (DESIGN > -0.3))
    matrix.eliminate_zeros()
    scipy.io.mmwrite("design.mtx", matrix)
    scipy.sparse.save_npz("design.npz", matrix.asformat(layout))
    assert np.array_equal(sample(least_squares("design.npz")), sample(least_squares("design.mtx")))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_numpys_archives(save):
    clean = sample(least_squares(DESIGN))
    save("one.npz", DESIGN)
    save("both.npz", X=DESIGN, y=RESPONSE)
    assert np.array_equal(sample(least_squares("one.npz")), clean)
    assert np.array_equal(sample(least_squares("both.npz:X", "both.npz:y")), clean)
    assert "`X`, `y`" in refusal("sample", least_squares("both.npz"))
    Path("cut.npz").write_bytes(Path("one.npz").read_bytes()[:-30])
    assert "damaged" in refusal("sample", least_squares("cut.npz"))
