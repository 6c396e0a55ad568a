import argparse
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module

import pytest

from rlsbook.cli import COMMANDS, main


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_examples_that_parse(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
    parser = argparse.ArgumentParser(allow_abbrev=False)
    import_module(f"rlsbook.commands.{name}").configure(parser)
    assert examples
    for example in examples:
        _, command, words = example.partition(f"rlsbook {name}")
        assert command
        parser.parse_args(shlex.split(words.partition(">")[0]))


def test_a_closed_pipe_ends_a_command_in_silence():
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "rlsbook", "run", "lms"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without asking it")
def test_a_request_to_end_leaves_no_draft_and_keeps_the_earlier_file(tmp_path):
    (path := tmp_path / "path.csv").write_text("earlier")
    words = [sys.executable, "-m", "rlsbook", "fit", "-", "--target=y", f"--path={path}"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as command:
        while len(list(tmp_path.iterdir())) == 1 and command.poll() is None:
            time.sleep(0.05)
        while command.poll() is None:  # Python misses a signal that comes just as a read begins
            command.terminate()
            with suppress(subprocess.TimeoutExpired):
                command.wait(10)
        assert command.wait() == 128 + signal.SIGTERM
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
