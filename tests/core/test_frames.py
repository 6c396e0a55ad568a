"""Every kind of frame is matched by its columns' names."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import rlsbook as rb
from tests.core.readers import Textbook

KINDS = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]
x = np.arange(6)
COLUMNS, Y = {"const": [True] * 6, "x": x}, 1.0 + 2 * x
SWAPPED = dict(reversed(COLUMNS.items()))


@pytest.mark.parametrize("frame", KINDS)
def test_swapped_columns(frame):
    est, other, own = rb.RLS(2), rb.RLS(2), Textbook(2)
    other.run(frame(SWAPPED), Y)
    for each in (est, own):
        each.run(frame(COLUMNS), Y)
        each.run(frame(SWAPPED), Y)
        each.update(frame({"x": [1], "const": [1]}), 3)
        assert each.params.to_dict() == pytest.approx({"const": 1, "x": 2}, abs=0.01)
        assert_allclose(each.predict(frame(SWAPPED)), Y, atol=0.01)
    assert_allclose(est.merge(other).theta, [1, 2])
    seeded = rb.LMS(2, gain=0.1, theta0={"const": 1, "x": 2})
    assert not seeded.run(frame(SWAPPED), Y).error.any()
    assert rb.rolling(frame(SWAPPED), Y, 3).names == ("x", "const")
    assert rb.ChangeDetector(rb.RLS(2)).run(frame(SWAPPED), Y).trace.names == ("x", "const")


@pytest.mark.parametrize("frame", KINDS)
def test_a_dynamic_models_inputs(frame):
    a, b = np.random.default_rng(0).normal(size=(2, 20))
    est = rb.RecursiveARX(0, [1, 1], nk=0)
    est.run(frame({"a": a, "b": b}), a - b)
    est.run(frame({"b": b, "a": a}), a - b)
    assert_allclose(est.theta, [1, -1], atol=1e-3)


@pytest.mark.parametrize("frame", KINDS)
def test_nulls_are_gaps_and_text_is_named(frame):
    est = rb.RLS(2)
    est.run(frame({"a": [1, None, 3], "b": [True, False, None]}), [1, 2, 3])
    assert est.n_samples == 1
    with pytest.raises(TypeError, match="row 0, column 'b'"):
        est.run(frame({"b": ["one"], "a": [1]}), [1])


def test_a_lazy_frame_is_refused():
    with pytest.raises(TypeError, match="Collect"):
        rb.RLS(2).run(pl.DataFrame(COLUMNS).lazy(), Y)


def test_a_trace_made_by_hand_has_default_names():
    frame = rb.Trace(theta=np.ones((2, 2)), prediction=np.ones(2), error=np.zeros(2)).to_frame()
    assert list(frame) == ["theta_0", "theta_1", "prediction", "error"]
