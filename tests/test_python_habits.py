"""What Python's users expect of any object: pickles, garbage collection, weights and interrupts."""

import ctypes
import gc
import os
import pickle
import signal
import threading
import time
import weakref

import csample
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from csample.sklearn import BayesianLasso
from scipy.sparse.linalg import LinearOperator
from support import STANDARD, problem, sample

DESIGN = np.random.default_rng(1).normal(size=(12, 4))
RESPONSE = DESIGN @ [1, 0, 0, -1] + np.sin(np.arange(12))


def draws(law):
    return csample.sample(law, seed=1).draws


def test_a_problem_pickles_as_it_was_made():
    design = np.asfortranarray(DESIGN.copy())
    g = csample.Rgo.product(4, [([0, 1], csample.Rgo("l1", 2, lambda_=1).scaled(2)), ([3], csample.Rgo("zero", 1))])
    law = csample.Problem(
        csample.Potential("least-squares", design=design, response=RESPONSE, sigma=1),
        g,
        names=list("abcd"),
        weights=np.arange(12),
        constraints={"matrix": scipy.sparse.csr_array([[1, 0, 0, -1]]), "lower": 0, "names": ["order"]},
        penalties=[csample.Penalty(csample.differences(4), "l1", lambda_=1)],
    )
    design[:] = 0
    again = pickle.loads(pickle.dumps(law))
    assert again.names == list("abcd") and np.array_equal(draws(again), draws(law))


def test_a_loaded_problem_pickles_while_its_file_stays():
    saved = pickle.dumps(csample.Problem.load(problem(dim=2, f=STANDARD)))
    assert np.array_equal(draws(pickle.loads(saved)), sample("problem.toml"))
    problem(dim=2, f=STANDARD | {"mean": 1})
    with pytest.raises(csample.InputError, match="has changed"):
        pickle.loads(saved)


class Model:
    def __init__(self):
        self.f = csample.Potential(self.energy, 2)
        self.g = csample.Rgo.from_term(self.term, 2).scaled(2)
        penalty = csample.Penalty(csample.Operator((2, 2), self.double, self.double), "l1", lambda_=1)
        self.chain = csample.Chain(csample.Problem(self.f, self.g, penalties=penalty), seed=1)

    def energy(self, x):
        return x @ x / 2, x

    def term(self, i, x):
        return abs(x), np.sign(x)

    def double(self, x):
        return 2 * x


def test_an_object_that_holds_parts_made_of_its_methods_is_freed_but_not_too_soon():
    chain = Model().chain
    held = weakref.ref(Model())
    gc.collect()
    assert held() is None and np.isfinite(chain.step(20)).all()


def test_a_chain_keeps_an_operator_that_it_was_given():
    def precision(size):
        return LinearOperator((300, 300), matvec=lambda x: size * x, dtype=float)

    chain = csample.Chain(csample.Potential("gaussian", 300, precision=precision(1)), seed=1)
    chain.update("f", precision=precision(100))
    gc.collect()
    assert chain.step(200).std() == pytest.approx(0.1, rel=0.2)


def test_weights_and_unknown_scales_are_those_of_a_file():
    weights = np.arange(12) % 3
    f = {"kind": "least-squares", "design": DESIGN, "response": RESPONSE, "weights": weights}
    prior = {"shape": 2, "rate": 1}
    path = problem(f=f, g={"kind": "l1"}, sigma={"prior": "jeffreys"}, lambda_={"prior": "gamma", **prior})
    parts = csample.Potential("least-squares", design=DESIGN, response=RESPONSE), csample.Rgo("l1", 4)
    assert np.array_equal(
        draws(csample.Problem(*parts, weights=weights, sigma="jeffreys", lambda_=prior)), sample(path)
    )
    with pytest.raises(csample.InputError, match="lambda: is missing") as caught:
        csample.Problem(*parts, sigma="jeffreys")
    assert caught.value.places == ("[g]", "lambda")


def test_equal_rows_get_equal_predictions():
    found = csample.regress(DESIGN, RESPONSE, seed=1).predictions(np.ones((5, 4)))
    assert all(np.ptp(column) < 1e-12 for column in found.values())


def test_an_estimator_names_its_draws_and_counts_a_weight_as_rows():
    frame, weights = pd.DataFrame(DESIGN, columns=list("abcd")).assign(b=1.0), np.arange(12) % 3
    weighted = BayesianLasso(random_state=0).fit(frame, RESPONSE, sample_weight=weights)
    repeated = BayesianLasso(random_state=0).fit(frame.loc[frame.index.repeat(weights)], RESPONSE.repeat(weights))
    assert weighted.result_.names[1:4] == ["a", "c", "d"] and np.array_equal(weighted.coef_, repeated.coef_)


def test_weights_of_an_odd_unit_get_a_note():
    notes = [csample.regress(DESIGN, RESPONSE, weights=np.full(12, unit), seed=1).notes for unit in (1, 1000)]
    assert notes[0] == [] and "weights" in notes[1][0]


def test_a_callback_that_writes_nothing_is_named():
    doubles, address = ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    idle = ctypes.CFUNCTYPE(ctypes.c_int, address, ctypes.c_size_t, ctypes.c_double, doubles, address, doubles)
    with pytest.raises(csample.SamplingError, match="`draw` of g .* unwritten"):
        csample.sample(csample.Potential("gaussian", 2, precision=1), csample.Rgo(idle(lambda *_: 0), 2))


def test_ctrl_c_stops_a_regions_reduction():
    constraints = {"matrix": np.random.default_rng(1).normal(size=(1200, 500)), "lower": 1}
    f = csample.Potential("gaussian", 500, precision=1)
    # A shell's background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    began = time.monotonic()
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        csample.Problem(f, constraints=constraints)
    assert time.monotonic() - began < 2
