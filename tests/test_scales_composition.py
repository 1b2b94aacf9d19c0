"""Families, priors with scales of their own, constraints and penalties, in random combinations."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from crossing import names
from crossing_scales import SCALED_AXES, ScaledCrossing
from support import problem, run

SEED = 25
with tempfile.TemporaryDirectory() as scratch:
    NAMES = names(SEED, 120, Path(scratch), SCALED_AXES, ScaledCrossing)


@pytest.mark.parametrize("name", NAMES)
def test_a_crossing_of_families_and_scales_is_right_and_silent(name):
    crossing = ScaledCrossing(name, SEED, Path.cwd())
    done = run("sample", problem(**crossing.file), "--seed", SEED, "--draws", 6000, "--output", "x.npy")
    draws = np.load("x.npy")
    narrower = draws + 0.15 * (draws.mean((0, 1)) - draws)
    assert crossing.z_of_draws(draws) < 5 < crossing.z_of_draws(narrower)
    assert "warning" not in done.stderr
