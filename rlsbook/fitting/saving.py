"""The file of ``--save``: the library's archive, with a record of the fit as one more member."""

import dataclasses
import json
import os
import zipfile
from argparse import ArgumentError
from dataclasses import dataclass
from typing import Any

import rlsbook as rb
from rlsbook._errors import UserError
from rlsbook.core.base import Estimator
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting.flags import Request, reading_from, reading_words
from rlsbook.tables.cells import printable
from rlsbook.tables.options import ReadOptions

_RECORD = "fit.json"
_OF_ONE_FILE = ("skip_lines", "sheet", "table")  # recorded, but not carried over to the next


@dataclass(frozen=True)
class Saved:
    """An estimator to resume. One saved without a record has no target and no reading flags."""

    estimator: Any
    target: str | None = None
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    last_time: float | None = None  # in microseconds since 1970

    def write(self, path: os.PathLike[str]) -> None:
        """Write the file."""
        self.estimator.save(path)
        words = reading_words(self.reading)
        record = {"target": self.target, "reading": words, "last_time": self.last_time}
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(_RECORD, json.dumps(record))

    @property
    def needs_order(self) -> bool:
        """Whether the estimate depends on the order of the rows."""
        settings = self.estimator._settings
        if not isinstance(self.estimator, rb.RLS | rb.GWVRRLS):
            return True
        varies = any(callable(v) or dataclasses.is_dataclass(v) for v in settings.values())
        return varies or settings.get("window") is not None or settings["forgetting"] != 1

    def applied(self, request: Request) -> tuple[Request, str]:
        """The request with the recorded flags that it does not give anew, and a note on them."""
        kept = {
            name: value
            for name, value in vars(self.reading).items()
            if name not in _OF_ONE_FILE
            and getattr(request.reading, name) == getattr(ReadOptions, name)
            if getattr(request.reading, name) != value
        }
        flags = printable(" ".join(reading_words(ReadOptions(**kept))))
        request = dataclasses.replace(request, reading=dataclasses.replace(request.reading, **kept))
        return request, f"Read with {flags}, as the resumed fit was." * bool(kept)


def load(path: str) -> Saved:
    """Read what ``--save``, or an estimator's own ``save``, wrote."""
    if not os.path.isfile(path):
        raise UserError(f"There is no file {path}. Give --resume a file that --save wrote.")
    estimator = rb.load(path)
    if isinstance(estimator, rb.RecursiveIV) or not isinstance(estimator, Estimator):
        kind = type(estimator).__name__
        raise UserError(f"{path} holds a {kind}, which a table cannot feed. Use it from Python.")
    names: Any = estimator._names or ()
    takes_inputs = not isinstance(estimator, DynamicModel) or estimator.polynomials.B
    if (takes_inputs and not names) or not all(isinstance(name, str) for name in names):
        raise UserError(
            "The resumed estimator has no column names to match with the table's. "
            "Save it from 'rlsbook fit', or after a run on a pandas frame with named columns."
        )
    with zipfile.ZipFile(path) as archive:
        if _RECORD not in archive.namelist():
            return Saved(estimator)
        try:
            record = json.loads(archive.read(_RECORD))
            time = None if record["last_time"] is None else float(record["last_time"])
            return Saved(estimator, str(record["target"]), reading_from(record["reading"]), time)
        except (zipfile.BadZipFile, ArgumentError, ValueError, LookupError, TypeError) as error:
            raise UserError(f"{path} is damaged ({error}). Restore it from a copy.") from error
