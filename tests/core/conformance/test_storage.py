"""A saved, copied or pickled estimator carries on exactly as the original."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rlsbook as rb

SAVED = Path(__file__).parent / "saved"


def through_a_file(est, folder):
    est.save(folder / "estimator")
    return rb.load(folder / "estimator")


WAYS = {
    "file": through_a_file,
    "deepcopy": lambda est, _: copy.deepcopy(est),
    "copy": lambda est, _: copy.copy(est),
    "pickle": lambda est, _: pickle.loads(pickle.dumps(est)),
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.parametrize("count", [0, 2, 40])
def test_a_resumed_run_is_identical(case, rows, tmp_path, way, count):
    X, y = rows(count)
    est = case.after(pd.DataFrame(X, columns=["θ <b>", 7, ("a", 1)]), y)
    resumed = way(est, tmp_path)
    assert resumed.summary() == est.summary()
    assert list(resumed.params.index) == list(est.params.index)
    case.assert_same(est, resumed)


def test_every_case_has_a_stored_file(all_cases):
    assert {case.name for case in all_cases} <= {path.stem for path in SAVED.glob("*.v*")}


def fixed_rows():
    """Rows that no release of NumPy can change. The saved files hold the first 40."""
    k = np.arange(80.0)[:, None]
    X = np.sin(k * k * [0.3, 0.7, 1.1] + 1)
    return pd.DataFrame(X, columns=list("abc")), X @ [1, -2, 0.5] + 0.1 * np.cos(k[:, 0] ** 2)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.*")), ids=lambda path: path.name)
def test_a_stored_estimator_still_resumes(case_named, path):
    """These files and pickles stand for what users have stored. Never write them again."""
    X, y = fixed_rows()
    case = case_named(path.stem)
    stored = pickle.loads(path.read_bytes()) if "pickle" in path.suffix else rb.load(path)
    fresh = case.after(X[:40], y[:40])
    assert stored.n_samples == fresh.n_samples
    assert list(stored.params.index) == list(fresh.params.index)
    assert_allclose(stored.P, fresh.P, rtol=1e-7, atol=1e-10)
    later = [case.run(est, X[40:], y[40:]).theta for est in (stored, fresh)]
    assert_allclose(*later, rtol=1e-7, atol=1e-10)
