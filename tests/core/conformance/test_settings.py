"""Settings as attributes, and settings that label their parameters."""

import copy
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb

NAMES = ["speed", "load", "heat"]


def settings_of(est):
    return {name: getattr(est, name) for name in inspect.signature(type(est)).parameters}


def test_the_settings_can_be_read_back(case, rows):
    est = type(case.make())(**settings_of(case.after(*rows(5))))
    case.assert_same(est, case.make())


def test_a_setting_changes_or_refuses_and_is_never_ignored(case, rows):
    est = case.after(*rows(20))
    for name, value in settings_of(est).items():
        if name in est._changeable:
            setattr(est, name, value)
            with pytest.raises((TypeError, ValueError)):
                setattr(est, name, "large")
        else:
            with pytest.raises(AttributeError, match=f"{name} cannot change"):
                setattr(est, name, value)
        if isinstance(value, np.ndarray):
            with pytest.raises(ValueError, match="read-only"):
                value[...] = 0
    case.assert_same(est, case.after(*rows(20)))


def test_other_attributes_are_the_users_own(case):
    est = case.make()
    est.tag = "boiler 2"
    assert copy.deepcopy(est).tag == pickle.loads(pickle.dumps(est)).tag == "boiler 2"


class Counting(rb.LMS):
    def __init__(self, n, label):
        self.gain, self._label = 0.1, label
        super().__init__(n, gain=self.gain)
        self.n = n


def test_a_subclass_keeps_its_own_attributes():
    est = Counting(1, "mine")
    est.update([1.0], 1.0)
    est.gain = 0.5
    resumed = pickle.loads(pickle.dumps(est))
    resumed.update([1.0], 1.0)
    assert resumed._label == "mine" and resumed.theta == pytest.approx([0.55])


def test_a_row_may_be_a_dict(regression, rows):
    X, y = rows(12)
    X[7, 1] = np.nan
    est, reference = regression.make(), regression.after(X, y)
    for k, (x, output) in enumerate(zip(X, y, strict=True)):
        row = dict(list(zip(NAMES, x, strict=True))[:: -1 if k % 2 else 1])
        regression.update(est, row, output)
    assert list(est.params.index) == NAMES
    assert est.predict(row) == reference.predict(X[-1])
    with pytest.raises(ValueError, match="heat"):
        regression.update(est, {"speed": 1.0, "load": 2.0, "het": 3.0}, 1.0)
    with pytest.raises(TypeError, match="load"):
        regression.update(est, {"speed": 1.0, "load": "high", "heat": 3.0}, 1.0)
    regression.assert_same(est, reference)


def by_parameter(case):
    """The case's class, its settings in numbers, and the same labelled in shuffled orders."""
    est, rng = case.make(), np.random.default_rng(0)
    plain, labelled = settings_of(est), settings_of(est)
    plain["theta0"] = np.array([0.3, -0.2, 0.1])
    labelled["theta0"] = pd.Series(plain["theta0"], NAMES).iloc[[2, 0, 1]]
    for name in ("P0", "Q", "transition", "R"):
        if name in plain and not callable(plain[name]):
            root = rng.normal(size=(3, 3))
            plain[name] = np.diag([0.9, 0.8, 0.7]) + 0.01 * root @ root.T
            labelled[name] = pd.DataFrame(plain[name], NAMES, NAMES).iloc[[1, 2, 0], [2, 1, 0]]
    return type(est), plain, labelled


def test_labelled_settings_match_by_name(regression, rows, tmp_path):
    kind, plain, labelled = by_parameter(regression)
    X, y = rows(6)
    frame, reference = pd.DataFrame(X, columns=NAMES), kind(**plain)
    kind(**labelled).save(tmp_path / "fresh")
    est = rb.load(tmp_path / "fresh")
    assert_allclose(est.predict(frame), reference.predict(X))
    regression.run(est, frame, y)
    regression.run(reference, X, y)
    assert list(est.params.index) == NAMES
    assert_array_equal(est.theta0, plain["theta0"])
    if "P0" in plain:
        est.reset_covariance(labelled["P0"])
        reference.reset_covariance(plain["P0"])
    regression.assert_same(est, reference)


def test_labels_that_cannot_match_are_refused_or_named(rows):
    X, y = rows(6)
    frame = pd.DataFrame(X, columns=NAMES)
    est = rb.LMS(3, gain=0.1, theta0={"speed": 1, "load": 2, "het": 3})
    with pytest.raises(ValueError, match="het"):
        est.run(frame, y)
    assert est.n_samples == 0
    with pytest.raises(ValueError, match="rows and its columns"):
        rb.Kalman(2, Q=pd.DataFrame(np.eye(2), list("ab"), list("ac")), noise_var=1, P0=1)
    with pytest.warns(rb.DataWarning, match="by position"):
        rb.LMS(3, gain=0.1, theta0=pd.Series([1, 2, 3], list("xyz"))).run(frame, y)
    for unnamed in (pd.Series([1, 2, 3]), rb.LMS(3, gain=1, theta0=[1, 2, 3]).params):
        assert_allclose(
            rb.LMS(3, gain=0.1, theta0=unnamed).run(frame, y).prediction[0], X[0] @ [1, 2, 3]
        )


def test_arrays_before_any_frame_come_in_the_order_of_the_labels():
    est = rb.LMS(2, gain=0.5, theta0={"b": 1.0, "a": 0.0})
    assert est.update([1.0, 0.0], 3.0) == 2.0
    assert est.update({"a": 0.0, "b": 1.0}, 2.0) == 0.0
    assert est.params.to_dict() == {"b": 2.0, "a": 0.0}
