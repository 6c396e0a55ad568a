"""A sweep's folder: each run's executed notebook, and ``results.csv`` with a row for each run."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from rlsbook._errors import UserError
from rlsbook._files import replacing
from rlsbook._format import spreadsheet_text
from rlsbook.chapter.display import read_headline
from rlsbook.reruns.parameters import Value, spell
from rlsbook.reruns.sweep.task import Outcome, Task

_LAST_COLUMNS = ("status", "message", "file")


class Results:
    """What is known of the runs. A run is done if, and only if, its notebook is in ``runs/``."""

    def __init__(self, folder: Path, tasks: Sequence[Task]) -> None:
        self.table = folder / "results.csv"
        self.headlines: dict[str, Mapping[str, float]] = {}
        self.errors: dict[str, str] = {}
        self._folder, self._tasks = folder, tasks
        _refuse_foreign(self.table)
        try:
            (folder / "runs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(
                f"Cannot make the folder {folder / 'runs'}: {error.strerror}. Choose another --out."
            ) from None
        for task in tasks:
            self._recall(task)

    def add(self, task: Task, outcome: Outcome) -> None:
        """Keep a run's notebook, or the traceback of its failure."""
        log = self._folder / _file(task, ".log")
        if outcome.error:
            self.errors[task.key] = outcome.error
            _write(log, f"{outcome.error}\n\n{outcome.details}\n".encode(errors="replace"))
        else:
            _write(self._folder / _file(task, ".ipynb"), outcome.notebook)
            self.headlines[task.key] = read_headline(json.loads(outcome.notebook))
            log.unlink(missing_ok=True)

    def write_table(self) -> None:
        """Write the rows in the grid's order, whatever the order in which the runs ended."""
        settings = list(self._tasks[0].settings)
        known = (self.headlines.get(task.key, {}) for task in self._tasks)
        numbers = list(dict.fromkeys(name for headline in known for name in headline))
        taken = {*settings, *_LAST_COLUMNS}
        header = [*settings, *(f"headline_{n}" if n in taken else n for n in numbers)]
        rows = [[*header, *_LAST_COLUMNS], *(self._row(task, numbers) for task in self._tasks)]
        text = io.StringIO()
        for row in rows:
            # A spreadsheet that splits on these would find a formula after one that is not quoted.
            risky = any(mark in cell for cell in row for mark in ";\t\r")
            quoting = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
            csv.writer(text, lineterminator="\n", quoting=quoting).writerow(row)  # type: ignore[arg-type]
        # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
        encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
        _write(self.table, text.getvalue().encode(encoding, errors="replace"))

    def _recall(self, task: Task) -> None:
        try:
            notebook = json.loads((self._folder / _file(task, ".ipynb")).read_bytes())
            headline = read_headline(notebook)
        except (OSError, ValueError, KeyError, TypeError):  # absent or damaged, so it runs again
            return
        if headline or "headline(" not in task.source:  # else its outputs have been cleared
            self.headlines[task.key] = headline

    def _row(self, task: Task, numbers: Sequence[str]) -> list[str]:
        headline = self.headlines.get(task.key, {})
        if task.key in self.headlines:
            ending = ["ok", "", _file(task, ".ipynb")]
        elif task.key in self.errors:
            ending = ["failed", self.errors[task.key], _file(task, ".log")]
        else:
            ending = ["not run", "", ""]
        values = [*task.settings.values(), *(headline.get(name, "") for name in numbers), *ending]
        return list(map(_cell, values))


def _refuse_foreign(table: Path) -> None:
    """Keep a file that is not a sweep's table, or to which someone has added."""
    if not table.is_file():
        return
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.reader(file)
        try:
            is_ours = tuple(next(rows, ()))[-3:] == _LAST_COLUMNS and all(
                re.fullmatch(
                    r"ok runs/.+\.ipynb|failed runs/.+\.log|not run ", " ".join(row[-3::2])
                )
                for row in rows
            )
        except csv.Error:
            is_ours = False
    if not is_ours:
        raise UserError(
            f"{table} was not written by a sweep, and would be overwritten. Move it, or choose "
            "another --out."
        )


def _cell(value: Value) -> str:
    """Write a number with all its digits, and text so that no spreadsheet runs it as a formula."""
    return spreadsheet_text(value) if isinstance(value, str) else spell(value)


def _file(task: Task, suffix: str) -> str:
    return f"runs/{task.key}{suffix}"


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)
