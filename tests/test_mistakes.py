"""A C host's ordinary mistakes are caught, and its right code raises no alarm."""

import os
from pathlib import Path

import pytest
from built import build_host
from support import BUILD, ROOT, STANDARD, compile_plugin, problem, shell

SAMPLING_CALLS = ["sample", "run", "chain", "evidence"]
WRONG_GRADIENTS = ["doubled", "flipped", "shifted", "forgotten-term"]
# Only a deadlock takes this many seconds.
PATIENCE = 60


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    """The error and the warnings of one call on one of the host's potentials."""
    host = build_host("mistakes", tmp_path_factory.mktemp("mistakes"))
    return lambda f, call, method="auto", seed=1: shell(host, f, call, method, seed, timeout=PATIENCE).stdout


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    host = build_host("scenarios", tmp_path_factory.mktemp("scenarios"))
    return lambda name, **options: shell(host, name, timeout=PATIENCE, **options)


@pytest.mark.parametrize("call", SAMPLING_CALLS)
@pytest.mark.parametrize("f", WRONG_GRADIENTS)
def test_a_wrong_gradient_is_named(said, f, call):
    assert "gradient disagrees" in said(f, call)


@pytest.mark.parametrize("method", ["hamiltonian", "proximal"])
def test_a_wrong_gradient_is_named_under_a_forced_method(said, method):
    assert "gradient disagrees" in said("shifted", "sample", method)


@pytest.mark.parametrize("f", WRONG_GRADIENTS)
def test_the_mode_fails_on_a_wrong_gradient(said, f):
    message = said(f, "mode")
    assert message.startswith("error:") and "gradient disagrees" in message


@pytest.mark.parametrize("call", [*SAMPLING_CALLS, "mode"])
@pytest.mark.parametrize("f", ["wrong-hessian", "wrong-linear", "no-quadratic"])
def test_a_wrong_quadratic_fails(said, f, call):
    message = said(f, call)
    assert message.startswith("error:") and "not the quadratic" in message


@pytest.mark.parametrize("call", [*SAMPLING_CALLS, "mode"])
@pytest.mark.parametrize("f", ["bowl", "log-cosh", "far-and-narrow", "huber", "single-precision", "right-quadratic"])
def test_a_right_f_raises_no_alarm(said, f, call):
    assert said(f, call) == ""


@pytest.mark.parametrize("method", ["auto", "hamiltonian", "proximal"])
def test_an_improper_callback_fails(said, method):
    for seed in range(5):
        message = said("softplus", "sample", method, seed)
        assert message.startswith("error:") and "improper" in message, seed


def test_a_second_mode_is_a_warning(said):
    messages = [said("two-wells", "sample", seed=seed) for seed in range(10)]
    assert sum(message.startswith("warning:") and "R-hat" in message for message in messages) >= 8


def test_each_call_that_samples_replaces_the_last_warnings(scenario):
    scenario("last-warnings")


def test_a_failed_replace_changes_nothing(scenario):
    scenario("failed-replace")


def test_parameters_are_set_by_name_after_a_replace(scenario):
    scenario("names-after-replace")


def test_a_hosts_kind_may_call_the_registry(scenario):
    problem(dim=1, f=STANDARD, g={"kind": "reentrant"})
    scenario("reentrant-kind")


def test_a_plugin_may_call_the_registry_while_it_loads(scenario):
    Path("plugins").mkdir()
    library = ["-Wl,--no-as-needed", BUILD / "libcsample.so"]
    compile_plugin(ROOT / "tests/plugins/reentrant.c", "plugins/reentrant.so", *library)
    scenario("load-reentrant-plugin")
    scenario("use-reentrant-plugin", env=os.environ | {"CSAMPLE_PLUGIN_PATH": "plugins"})


def test_each_chain_starts_at_its_init(scenario):
    scenario("init")


def test_a_slow_run_names_the_ability_that_cures_it(scenario):
    scenario("advice")
