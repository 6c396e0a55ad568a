"""Files that cannot be loaded, and estimators that cannot be saved."""

import json
import pickle

import numpy as np
import pytest

import rlsbook as rb


@pytest.fixture
def saved(tmp_path):
    est = rb.RLS(2, P0=np.eye(2))
    est.update([1, 2], 3)
    est.save(tmp_path / "model.rls")
    return tmp_path / "model.rls"


def rewrite(path, arrays=None, **changes):
    with np.load(path) as archive:
        members = dict(archive)
    header = {**json.loads(members["header"].item()), **changes}
    with path.open("wb") as file:
        np.savez(file, **{**members, "header": json.dumps(header), **(arrays or {})})


def test_a_file_cut_anywhere_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 7):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"model\.rls is (truncated|not a saved)"):
            rb.load(saved)


def test_a_changed_byte_is_refused_or_harmless(saved):
    whole, summary = saved.read_bytes(), rb.load(saved).summary()
    for place in range(0, len(whole), 3):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert rb.load(saved).summary() == summary
        except ValueError as error:
            assert "model.rls" in str(error)


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(b"a,b\n1,2\n"),
        lambda file: pickle.dump(rb.RLS(2), file),
        lambda file: np.savez(file, theta=np.ones(2)),
    ],
    ids=["text", "pickle", "npz"],
)
def test_a_foreign_file_is_refused(saved, write):
    with saved.open("wb") as file:
        write(file)
    with pytest.raises(ValueError, match="not a saved rlsbook estimator"):
        rb.load(saved)


@pytest.mark.parametrize("change", [{"version": 4}, {"class": "Unheard"}, {"class": "load"}])
def test_a_newer_file_asks_for_an_upgrade(saved, change):
    rewrite(saved, **change)
    with pytest.raises(ValueError, match="Upgrade"):
        rb.load(saved)


def test_a_pickle_inside_is_not_run(saved, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    rewrite(saved, {"state": np.array([Marker()], dtype=object)})
    with pytest.raises(ValueError, match="damaged"):
        rb.load(saved)
    assert not (tmp_path / "ran").exists()


def test_a_state_of_another_size_is_refused(saved):
    rewrite(saved, {"state": np.zeros(5)})
    with pytest.raises(ValueError, match="does not fit"):
        rb.load(saved)


@pytest.mark.parametrize(("place", "value"), [(1, -5), (1, np.nan), (2, 1e6), (2, 1)])
def test_a_counter_that_would_misdirect_a_kernel_is_refused(saved, place, value):
    with np.load(saved) as archive:
        state = archive["state"]
    state[place] = value
    rewrite(saved, {"state": state})
    with pytest.raises(ValueError, match="contradicts"):
        rb.load(saved)


@pytest.mark.parametrize(
    "est",
    [
        rb.LMS(2, gain=lambda k: 1 / k),
        rb.GWVRRLS(2, R=lambda k, information: np.eye(2)),
        rb.GWVRRLS(2, R=1.0, alpha=lambda k, recent: recent[-1]),
        type("Mine", (rb.RLS,), {})(2),
    ],
    ids=["gain", "R", "alpha", "subclass"],
)
def test_a_users_own_code_is_not_saved(saved, est):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match="of your own"):
        est.save(saved)
    assert saved.read_bytes() == before


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(saved, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        rb.RLS(3).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_stored_warning_still_loads():
    """These bytes stand for a caught warning among a user's results. Never write them again."""
    stored = (
        b"crlsbook.estimators.divergence\nDivergenceWarning\np0\n(VLMS diverges\np1\ntp2\nRp3\n."
    )
    warning = pickle.loads(stored)
    assert type(warning) is rb.DivergenceWarning
    assert warning.args == ("LMS diverges",)
