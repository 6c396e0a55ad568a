import json
import subprocess
import sys

import pytest

from rlsbook._errors import UserError
from rlsbook._shell import quote, split


def test_quoted_words_come_through_this_machines_shell_whole():
    words = ["load", "flow rate", "it's", 'pipe 2" & up', "a,b", "(°C)", "x|y>z^", "RH %", "%PATH%"]
    words += ["$HOME", r"C:\my data\log.csv", "C:\\my data\\", r"a\"b", ""]
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    line = " ".join(map(quote, echo + words))
    assert json.loads(subprocess.check_output(line, shell=True)) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [(r"C:\log.csv", r"C:\log.csv"), ("flow rate", '"flow rate"'), ("a&b", '"a&b"')],
)
def test_windows_gets_double_quotes(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert quote(word) == quoted


def test_a_line_keeps_its_backslashes():
    line = r"""--save C:\new\fit.v2 --path "D:\my data\" --inputs 'a b' #2"""
    words = ["--save", r"C:\new\fit.v2", "--path", "D:\\my data\\", "--inputs", "a b", "#2"]
    assert split(line) == words
    with pytest.raises(UserError, match="not closed"):
        split("--inputs 'a b")
