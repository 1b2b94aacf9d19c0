"""Files as people save them give the draws of a clean one, and what is ambiguous or too large is refused."""

import resource
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support import ROOT, problem, refusal, result, run, sample, shell

DATA = ROOT / "tests/fixtures/data"
TABLE, MATRIX, VECTOR = ((DATA / f"{name}.csv").read_text() for name in ("table", "matrix", "vector"))
TABLE = TABLE.replace("north", "nörth")


def cells(text, change, delimiter=","):
    return "".join(delimiter.join(map(change, line.split(","))) + "\n" for line in text.splitlines())


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: cells(text, lambda cell: f"{cell:>8}", " "),
    "semicolons": lambda text: text.replace(",", ";"),
    "sep-line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal-commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs-and-decimal-commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted-decimal-commas": lambda text: cells(text, lambda cell: '"' + cell.replace(".", ",") + '"'),
    "quotes-and-padding": lambda text: cells(text, lambda cell: f' "{cell}" '),
    "title": lambda text: "Trial 7, second export\n\n" + text,
    "padded-title": lambda text: "My data" + "," * text.split("\n")[0].count(",") + "\n" + text,
    "empty-rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing-commas": lambda text: text.replace("\n", ",\n"),
}


def with_table(name, **more):
    return problem(f={"kind": "least-squares", "table": name, "response": "y", "sigma": 1} | more)


def with_matrix(name):
    return problem(f={"kind": "gaussian", "precision": name})


def with_vector(name):
    return problem(f={"kind": "gaussian", "precision": 1}, g={"kind": "box", "lower": name})


def saved(content, name="saved.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def draws(path):
    return sample(path, "--draws", 5)


KINDS = {"table": (TABLE, with_table), "matrix": (MATRIX, with_matrix), "vector": (VECTOR, with_vector)}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_form_gives_the_clean_draws(kind, form):
    text, use = KINDS[kind]
    assert np.array_equal(draws(use(saved(FORMS[form](text)))), draws(use(saved(text))))


@pytest.mark.parametrize("writer", ["pandas", "write.csv", "write.csv2", "write.table"])
@pytest.mark.parametrize("kind", KINDS)
def test_row_names_and_indices_from_the_real_writers(kind, writer):
    text, use = KINDS[kind]
    clean, has_header = draws(use(saved(text, "clean.csv"))), kind == "table"
    if writer == "pandas":
        pd.read_csv("clean.csv", header=0 if has_header else None).to_csv("saved.csv")
    else:
        shell("Rscript", "-e", f'{writer}(read.csv("clean.csv", header = {str(has_header).upper()}), "saved.csv")')
    assert np.array_equal(draws(use("saved.csv")), clean)


@pytest.mark.parametrize("text", ["0.5,-inf,2.25", "0.5 -Infinity 2.25\n", "0,5;-INF;2,25", "lower\n0.5\n−∞\n2.25"])
def test_a_vector_as_a_row_with_any_spelling_of_infinity(text):
    assert np.array_equal(draws(with_vector(saved(text))), draws(with_vector(saved(VECTOR))))


def test_names_in_another_letter_case():
    clean = draws(with_table(saved(TABLE), predictors=["age", "dose"]))
    assert np.array_equal(draws(with_table(saved(TABLE.replace(",y", ",Y")), predictors=["AGE", "Dose"])), clean)


PROBLEM = '# Größe\n[f]\nkind = "gaussian"\nprecision = 2\n\n[g]\nkind = "box"\nlower = [0, -inf]\n'
RESPELT = {
    "case": lambda text: text.replace("[f]\nkind", "[F]\nKind").replace("box", "Box"),
    "Inf": lambda text: text.replace("inf", "Inf"),
    "quoted-Inf": lambda text: text.replace("-inf", '"-Infinity"'),
}


@pytest.mark.parametrize("form", ["bom", "utf-16", "windows-1252", "crlf", *RESPELT])
def test_each_form_of_a_problem_file(form):
    assert np.array_equal(draws(saved((FORMS | RESPELT)[form](PROBLEM), "p.toml")), draws(saved(PROBLEM, "p.toml")))


DESIGN = np.array([[1, 0, 1], [1, 1, 0], [0, 0, 1], [1, 1, 1]])


def with_design(design):
    return problem(f={"kind": "least-squares", "design": design, "response": [1, 2, 3, 4], "sigma": 1})


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", ">i4", "<i8", "u1", "?"])
def test_each_kind_of_npy(dtype, order):
    np.save("design.npy", np.array(DESIGN, dtype, order=order))
    assert np.array_equal(draws(with_design("design.npy")), draws(with_design(DESIGN)))


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.coo_array])
def test_each_kind_of_mtx(layout):
    for field in ["real", "integer"] + ["pattern"] * (layout is not np.array):
        scipy.io.mmwrite("design.mtx", layout(DESIGN), field=field)
        assert np.array_equal(draws(with_design("design.mtx")), draws(with_design(DESIGN)))
    found = []
    for symmetry in "general", "symmetric":
        scipy.io.mmwrite("q.mtx", layout(np.loadtxt(DATA / "matrix.csv", delimiter=",")), symmetry=symmetry)
        found.append(draws(with_matrix("q.mtx")))
    assert np.array_equal(*found)


def test_text_becomes_indicators_that_can_be_a_group():
    f = {"kind": "logistic", "table": saved("site,x,y\nb,1,no\na,2,yes\nc,0,yes\nb,3,no\n"), "response": "y"}
    coded = {"kind": "logistic", "design": [[1, 0, 1], [0, 0, 2], [0, 1, 0], [1, 0, 3]], "response": [0, 1, 1, 0]}
    expected = draws(problem(f=coded, g={"kind": "group-lasso", "lambda": 1, "groups": [1, 1, 2]}))
    for groups in "columns", ["site", "x"]:
        path = problem(f=f, g={"kind": "group-lasso", "lambda": 1, "groups": groups})
        assert np.array_equal(draws(path), expected)
    notes = run("sample", path).stderr
    assert "`site_b`, `site_c`, against the baseline `a`" in notes and "`no` = 0 and `yes` = 1" in notes
    assert result("mode", path)["names"] == ["site_b", "site_c", "x"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("45", "", "line 3, column 3 (`age`): the value is missing"),
        ("45", "NA", "line 3, column 3 (`age`): the value is missing"),
        ("east,28", ",28", "line 4, column 2 (`site`): the value is missing"),
        ("45", "4S", "line 3, column 3 (`age`): `4S` is not a number"),
        ("45", "inf", "line 3, column 3 (`age`): the value is infinite"),
        ("45", '"4,500"', "line 3, column 3: `4,500` has a comma"),
        ("45", "45,7", "line 3, column 5: the row has 5 cells"),
        (",45,1.5", "", "line 3, column 3 (`age`): the value is missing"),
        ("45", '"45', "line 3: a quotation mark is never closed"),
        ("east,39", "ｅａｓｔ,39", "line 6, column 2 (`site`): `ｅａｓｔ` and `east` differ only in letter case"),
        ("east,39", "East,39", "line 6, column 2 (`site`): `East` and `east` differ only in letter case"),
        ("age", "dose", "line 1, column 3: the name `dose` is also that of column 1"),
        (",y", ",z", "line 1: unknown column `y`"),
    ],
)
def test_a_missing_or_doubtful_cell_is_refused_with_its_place(old, new, message):
    assert f"saved.csv: {message}" in refusal("sample", with_table(saved(TABLE.replace(old, new))))


def test_a_level_that_is_spelt_like_the_response_is_no_header():
    words = draws(with_table(saved("x,z,y\n1,2,y\n2,1,n\n3,5,y\n")))
    assert np.array_equal(words, draws(with_table(saved("x,z,y\n1,2,1\n2,1,0\n3,5,1\n"))))


def test_a_spreadsheets_error_is_no_comment():
    assert "line 3, column 1: the value is missing" in refusal("summary", saved("a,b\n1,2\n#DIV/0!,3\n4,5\n"))


def test_a_comma_that_may_separate_thousands_is_refused():
    assert "line 2, column 1: `1,250` is ambiguous" in refusal("sample", with_table(saved('x,y\n"1,250",1\n7,2\n')))


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def npy_header(fields):
    return b"\x93NUMPY\x01\x00" + len(fields).to_bytes(2, "little") + fields.encode()


@pytest.mark.parametrize(
    "content",
    [
        npy_header("{'descr': '<f8', 'fortran_order': False, 'shape': (100000, 100000), }\n"),
        npy_header("{'descr': '<f8', 'fortran_order': False, 'shape': (4294967296, 4294967296), }\n"),
        npy_header("{'descr': " + "[" * 5000 + "\n"),
        "%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
        "%%MatrixMarket matrix coordinate real general\n99999999999 99999999999 1\n1 1 1\n",
        "%%MatrixMarket matrix coordinate real general\n20000000 20000000 1\n1 1 1\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 99999999999\n1 1 1\n",
    ],
    ids=range(7),
)
def test_a_header_that_claims_a_huge_shape_is_refused_at_once(content):
    assert "saved" in refusal("sample", with_matrix(saved(content, "saved")), preexec_fn=capped)


def test_each_limit_is_a_quick_refusal():
    with open("huge.csv", "wb") as file:
        file.truncate(9 << 30)
    standard, nested = {"kind": "gaussian", "precision": 1}, {"kind": "zero"}
    for _ in range(9):
        nested = {"kind": "product", "blocks": [{"coordinates": [1]} | nested]}
    for words, message in [
        ([problem("a.toml", dim=10**12, f=standard)], "limit of 20000000"),
        ([problem("b.toml", dim=2 * 10**7, f=standard)], "memory"),
        ([problem("c.toml", dim=1, f=standard, g=nested)], "nest deeper"),
        ([saved("dim = " + "[" * 100_000, "d.toml")], "recurs"),
        ([problem("e.toml", dim=2, f=standard), "--draws", 10**12], "memory"),
        (["e.toml", "--draws", 10**8], "memory"),
        (["e.toml", "--chains", 10**9], "chains"),
        ([with_matrix("huge.csv")], "larger than the limit"),
        ([problem("f.toml", f=standard | {"mean": "/dev/zero"})], "not a regular file"),
    ]:
        assert message in refusal("sample", *words, preexec_fn=capped)


def test_points_that_may_separate_thousands():
    words = ["regress", "t.csv", "--response", "y", "--prior", "flat", "--sigma", 1]
    Path("t.csv").write_text("income;y\n1.000;1\n2.500;2\n900;4\n")
    assert "line 2, column 1" in refusal(*words)
    Path("t.csv").write_text("income;y\n1.000;1\n2.500;2\n9.000;4\n")
    assert "decimal mark" in run(*words).stderr
    Path("t.csv").write_text("income;y\n1.000;1\n2.5;2\n900;4\n")
    assert "decimal mark" not in run(*words).stderr
