import os

import pytest

from rlsbook._files import replacing


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes, and links need a privilege")
def test_a_file_is_replaced_through_its_link_and_keeps_its_permissions(tmp_path):
    target, link = tmp_path / "private.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    with replacing(link) as draft:
        draft.write_text("new")
        assert target.read_text() == "old"
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/file", "does not exist")])
def test_a_place_that_cannot_be_written_is_named(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause), replacing(tmp_path / name):
        pass


def test_a_file_that_another_program_holds_is_refused_before_the_work(tmp_path, monkeypatch):
    def as_windows_does(source, target):
        raise PermissionError(13, "Access is denied")

    (target := tmp_path / "path.csv").write_text("old")
    if os.name != "nt":
        monkeypatch.setattr(os, "replace", as_windows_does)
    refusal = pytest.raises(PermissionError, match=r"path\.csv: it is open in another program")
    with target.open(), refusal, replacing(target):
        pytest.fail("the work was begun")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
