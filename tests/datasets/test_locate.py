"""Finding and fetching third-party files. Every address here is a server of the test's own."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from rlsbook.cli import main
from rlsbook.datasets import download, locate, registry
from rlsbook.datasets.registry import DataFile, DataSet

CONTENT = b"1 2 3\n" * 1000
NAMES = ("first.dat", "folder/second.dat")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        mode = self.server.first.pop(0) if self.server.first else self.server.mode
        if mode == "dropped":
            return
        if mode == "silent":
            self.server.finished.wait(5)
            return
        status, _, pause = mode.replace("absent", "404").partition(" after ")
        self.send_response(int(status) if status.isdigit() else 200)
        if pause:
            self.send_header("Retry-After", pause)
        if mode != "truncated, with no length":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        body = CONTENT.replace(b"3", b"4") if mode == "altered" else CONTENT
        self.wfile.write(body[:2500] if mode.startswith("truncated") else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Replace the registry by two files on a loopback server, and the cache by an empty one."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.mode, server.requests, server.finished = "sound", [], threading.Event()
    server.first, server.pauses = [], []  # the modes of the first answers, and the client's waits
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    checksum = hashlib.sha256(CONTENT).hexdigest()
    files = [DataFile(n, f"http://127.0.0.1:{server.server_port}/{n}", checksum) for n in NAMES]
    monkeypatch.setattr(registry, "data_sets", lambda: {"toy": DataSet("Toy", "Us.", (*files,))})
    monkeypatch.setattr(locate, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(download, "_failures", {})
    monkeypatch.setattr(download, "sleep", server.pauses.append)
    monkeypatch.delenv("RLSBOOK_DATA", raising=False)
    monkeypatch.delenv("RLSBOOK_OFFLINE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


def put(folder, content=CONTENT):
    folder.mkdir(exist_ok=True)
    (folder / NAMES[0]).write_bytes(content)
    return folder / NAMES[0]


def test_a_download_is_kept_and_not_repeated(server, tmp_path, capfd):
    assert not locate.available("toy")
    assert server.requests == []
    assert locate.fetch_missing() == []
    assert locate.available("toy")
    assert locate.path_of(NAMES[1]) == tmp_path / "cache" / NAMES[1]
    assert locate.path_of(NAMES[1]).read_bytes() == CONTENT
    assert len(server.requests) == 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("altered", "wrong checksum"),
        ("truncated", "broke off"),
        ("truncated, with no length", "wrong checksum"),
        ("silent", "did not answer"),
        ("absent", "status 404"),
    ],
)
def test_a_failure_names_the_file_and_the_cure_and_leaves_nothing(
    server, tmp_path, monkeypatch, mode, cause
):
    server.mode = mode
    if mode == "silent":
        monkeypatch.setattr(download, "_TIMEOUT_SECONDS", 0.1)
    for _ in range(2):
        with pytest.raises(locate.MissingData, match=f"^first.dat .*{cause}.*RLSBOOK_DATA"):
            locate.path_of(NAMES[0])
    assert len(server.requests) == (1 if mode == "absent" else 5)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("mode", ["dropped", "429"])
def test_a_host_that_keeps_refusing_is_not_asked_for_its_other_files(server, mode):
    server.mode = mode
    assert len(locate.fetch_missing()) == 2
    assert server.requests == [f"/{NAMES[0]}"] * 5


def test_a_passing_failure_is_tried_again_after_ever_longer_waits(server, capsys):
    server.first = ["429", "dropped", "503", "truncated"]
    assert main(["data"]) == 0
    assert locate.path_of(NAMES[0]).read_bytes() == CONTENT
    assert server.pauses == [1, 2, 4, 8]
    assert "status 429. Trying again in 1 s" in capsys.readouterr().err


def test_the_wait_that_a_server_asks_for_is_kept_up_to_a_minute(server):
    server.first = ["429 after 7", "429 after 3600", "429 after a while"]
    assert locate.fetch_missing() == []
    assert server.pauses == [7, 60, 4]


def test_offline_never_asks(server, monkeypatch):
    monkeypatch.setenv("RLSBOOK_OFFLINE", "1")
    with pytest.raises(locate.MissingData, match="RLSBOOK_OFFLINE forbids"):
        locate.path_of(NAMES[0])
    assert server.requests == []


def test_the_users_folder_comes_first_and_may_be_relative(server, tmp_path, monkeypatch):
    given, cached = put(tmp_path / "mine"), put(tmp_path / "cache")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RLSBOOK_DATA", "mine")
    assert locate.path_of(NAMES[0]) == given.resolve()
    given.unlink()
    assert locate.path_of(NAMES[0]) == cached
    assert server.requests == []


def test_a_damaged_file_of_the_users_is_refused_and_left_alone(tmp_path, monkeypatch):
    given = put(tmp_path / "mine", b"other")
    monkeypatch.setenv("RLSBOOK_DATA", str(given.parent))
    with pytest.raises(locate.CorruptData, match=r"first.dat has the wrong checksum.*Remove it"):
        locate.path_of(NAMES[0])
    assert given.read_bytes() == b"other"


def test_a_damaged_cache_is_never_used_and_is_fetched_again(tmp_path, monkeypatch):
    put(tmp_path / "cache", b"other")
    monkeypatch.setenv("RLSBOOK_OFFLINE", "1")
    with pytest.raises(locate.MissingData, match="wrong checksum in the cache"):
        locate.path_of(NAMES[0])
    monkeypatch.setenv("RLSBOOK_OFFLINE", "0")
    assert locate.path_of(NAMES[0]).read_bytes() == CONTENT


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    with pytest.raises(locate.MissingData, match="cache .* cannot be written"):
        locate.path_of(NAMES[0])


def test_a_mistyped_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("RLSBOOK_DATA", str(tmp_path / "typo"))
    monkeypatch.setenv("RLSBOOK_OFFLINE", "1")
    with pytest.raises(locate.MissingData, match="typo, which is no folder"):
        locate.path_of(NAMES[0])


def test_unknown_names_list_the_known_ones():
    with pytest.raises(ValueError, match="There are toy"):
        locate.available("tyo")
    with pytest.raises(ValueError, match="There are first.dat"):
        locate.path_of("third.dat")


def test_the_command_fetches_and_says_where(tmp_path, capsys):
    assert main(["data"]) == 0
    out, err = capsys.readouterr()
    assert all(str(tmp_path / "cache" / name) in out for name in NAMES)
    assert "Us." in out
    assert err == ""


def test_the_command_lists_every_file_and_then_fails_briefly(server, capsys):
    server.mode = "absent"
    assert main(["data"]) == 1
    out, err = capsys.readouterr()
    assert out.count("MISSING") == 2
    assert len(err.splitlines()) == 2
    assert "first.dat" in err


def test_a_mirror_stands_in_for_the_addresses(server, monkeypatch):
    monkeypatch.setenv("RLSBOOK_MIRROR", f"http://127.0.0.1:{server.server_port}/mirror/")
    assert locate.path_of(NAMES[1]).read_bytes() == CONTENT
    assert server.requests == [f"/mirror/{NAMES[1]}"]
