import shutil
import subprocess

import pytest

from rlsbook.publishing.provenance import Origin, origin, web_address


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("https://github.com/ann/rls.git", "https://github.com/ann/rls"),
        ("https://github.com/ann/rls.book/", "https://github.com/ann/rls.book"),
        ("git@github.com:ann/rls.git", "https://github.com/ann/rls"),
        ("ssh://git@gitlab.com:22/ann/rls", "https://gitlab.com/ann/rls"),
        ("https://ann:token@github.com/ann/rls", "https://github.com/ann/rls"),
        ("https://example.org/github.com/ann/rls", ""),
        ("file:///srv/rls.git", ""),
        ("../rls", ""),
        ("", ""),
    ],
)
def test_web_address(remote, address):
    assert web_address(remote) == address


@pytest.mark.skipif(not shutil.which("git"), reason="there is no git on PATH")
def test_origin_of_a_checkout(tmp_path):
    def git(*words):
        identity = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
        return subprocess.check_output(["git", *identity, *words], cwd=tmp_path, text=True).strip()

    git("init", "--quiet")
    git("commit", "--allow-empty", "--no-gpg-sign", "-m", "Begin")
    commit = git("rev-parse", "HEAD")
    assert origin(tmp_path) == Origin(commit)
    git("remote", "add", "origin", "git@github.com:ann/rls.git")
    (tmp_path / "new").touch()
    assert origin(tmp_path) == Origin(commit, "https://github.com/ann/rls", modified=True)
