"""Draws in the real readers, the report in a real browser, and the generated help."""

import html.parser
import shutil
from pathlib import Path

import arviz
import cmdstanpy
import numpy as np
import pandas as pd
import pytest
from support import DIABETES, ROOT, problem, refusal, result, run, sample, shell

NAMES = [
    "=1+1",
    "@a",
    "-b",
    '<img src=x onerror="document.title=1">',
    "a,b\n</text>",
    "Größe.1",
    "lp__",
    ".chain",
    "'=c",
]
SCALES = 10.0 ** np.linspace(-100, 100, len(NAMES))


@pytest.fixture
def awkward():
    return problem(names=NAMES, f={"kind": "gaussian", "precision": np.diag(SCALES**-2)})


def test_numpy_and_pandas_read_the_same_numbers(awkward):
    run("sample", awkward, "--seed", 1, "--output", "x.csv")
    table = pd.read_csv("x.csv")
    assert np.array_equal(table.iloc[:, 3:].to_numpy().reshape(4, 1000, -1), sample(awkward))
    assert table.iloc[1000, :3].tolist() == [2, 1, 1001]
    assert not any(name.startswith(("=", "+", "-", "@")) for name in table.columns)


def test_posterior_reads_the_tidy_table():
    run("sample", DIABETES, "--seed", 1, "--output", "x.csv")
    script = 'x <- posterior::as_draws_array(posterior::as_draws_df(read.csv("x.csv")));'
    script += 'writeBin(as.numeric(x), "r.f64"); cat(dim(x), posterior::variables(x)[3])'
    assert shell("Rscript", "-e", script).stdout == "1000 4 10 bmi"
    assert np.array_equal(np.fromfile("r.f64").reshape(10, 4, 1000).transpose(1, 2, 0), sample(DIABETES))


@pytest.mark.parametrize("path", ["awkward", "plain"])
def test_arviz_and_cmdstanpy_read_stans_csv(path, awkward):
    path = awkward if path == "awkward" else problem(dim=3, f={"kind": "gaussian", "precision": 1})
    flags = ["--draws", 50, "--thin", 3]
    run("sample", path, "--seed", 1, *flags, "--output", "x.csv", "--format", "stan")
    files, expected = [f"x_{chain}.csv" for chain in range(1, 5)], sample(path, *flags)
    fit = cmdstanpy.from_output_files([*files, *sorted(Path().glob("x_*_config.json"))])
    assert np.array_equal(fit.draws()[:, :, 7:].transpose(1, 0, 2), expected)
    for data in arviz.from_cmdstan(files), arviz.from_cmdstanpy(fit):
        found = [values.to_numpy().reshape(4, 50, -1) for values in data.posterior.data_vars.values()]
        np.testing.assert_allclose(np.concatenate(found, axis=2), expected, rtol=1e-15)


def test_summary_reads_all_three_formats_exactly(awkward):
    expected = result("sample", awkward, "--seed", 1, "--output", "x.npy")["variables"]
    run("sample", awkward, "--seed", 1, "--output", "x.csv")
    run("sample", awkward, "--seed", 1, "--output", "x.csv", "--format", "stan")
    for words in ["x.csv"], sorted(Path().glob("x_*.csv")), ["x.npy"], ["x.npy", "--problem", awkward]:
        assert result("summary", *words)["variables"] == expected
    np.save("bare.npy", np.load("x.npy"))
    assert "other variables" in refusal("summary", "x.csv", "bare.npy")


def test_files_of_the_first_release_still_open():
    shutil.copytree(ROOT / "tests/fixtures/version-1", ".", dirs_exist_ok=True)
    means = np.load("draws.npy").mean((0, 1))
    for name in "draws.npy", "draws.csv", "draws_1.csv":
        np.testing.assert_allclose([variable["mean"] for variable in result("summary", name)["variables"]], means)
    extended = sample("problem.toml", "--chains", 1, "--draws", 20, "--checkpoint", "run.checkpoint", "--resume")
    assert extended.shape[1] == 20 and np.array_equal(extended[:, :10], np.load("draws.npy"))


class Page(html.parser.HTMLParser):
    """A page as Chromium has parsed it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        flags = """--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking
            --disable-component-update --disable-sync --user-data-dir=profile --dump-dom"""
        self.feed(shell("chromium", *flags.split(), Path(path).resolve().as_uri()).stdout)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        assert not {"src", "href", "onerror"} & dict(attrs).keys()

    def handle_data(self, data):
        if data.strip() and self.tags[-1] not in ("style", "title"):
            self.texts.append(data.strip())


def test_the_report_opens_with_a_verdict_and_keeps_names_as_text(awkward):
    run("sample", awkward, "--seed", 1, "--report", "r.html", "--quiet")
    page = Page("r.html")
    assert page.texts[0] == "These draws look sound" and NAMES[3] in page.texts and "a,b\ufffd</text>" in page.texts
    assert page.tags.count("svg") == 5 and not {"img", "script"} & set(page.tags)
    assert page.texts.count("trace") == page.texts.count("ranks") == page.texts.count("autocorrelation") == 4
    assert any("the mode (orange)" in text for text in page.texts)


def test_the_report_of_ten_thousand_unmixed_coordinates_is_small_and_says_so():
    np.save("x.npy", np.random.default_rng(1).standard_normal((4, 30, 10_000)).cumsum(1))
    run("summary", "x.npy", "--report", "r.html")
    assert Path("r.html").stat().st_size < 2e6 and Page("r.html").texts[0] == "Do not trust these draws yet"


@pytest.mark.parametrize("values", [np.ones((1, 1, 1)), np.zeros((2, 9, 2)), np.arange(8.0).reshape(1, 8, 1) * 1e300])
def test_degenerate_draws_still_get_a_report(values):
    np.save("x.npy", values)
    run("summary", "x.npy", "--report", "r.html", timeout=20)
    assert "Do not trust" in Path("r.html").read_text()


def test_completions_and_man_pages_come_from_the_flags():
    Path("completions").write_text(run("completions", "bash").stdout)
    script = "source completions; COMP_WORDS=(csample sample --tar); COMP_CWORD=2; _csample csample --tar sample"
    assert shell("bash", "-c", script + '; echo "${COMPREPLY[@]}"').stdout == "--target-ess\n"
    run("man", ".")
    assert "checkpoint\\-every" in Path("csample-sample.1").read_text() and ".TH csample 1" in run("man").stdout


def test_chains_that_should_not_be_pooled_are_pointed_out():
    run("sample", DIABETES, "--output", "d.csv", "--format", "stan")
    assert "d_3.csv is left" in run("sample", DIABETES, "--output", "d.csv", "--format", "stan", "--chains", 2).stderr
    assert "chains 1 and 3 are the same" in run("summary", "d_1.csv", "d_2.csv", "d_1.csv").stderr
