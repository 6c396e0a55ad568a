"""Where the book's files are, and how a file is written without risk to an earlier one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

#: The folder that holds ``book/`` and ``data/``: the wheel's own copy, or else the checkout.
ROOT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``path`` only if the block succeeds.

    A ``path`` that cannot be replaced is refused before the block runs.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is a device or a pipe. Give the name of an ordinary file.")
    draft = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from None
    try:
        if target.exists():
            _move(target, target, path)  # this changes nothing, and fails if the file is held
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _move(draft, target, path)
    finally:
        draft.unlink(missing_ok=True)


def _move(source: Path, target: Path, name: str | os.PathLike[str]) -> None:
    try:
        os.replace(source, target)
    except PermissionError:  # Windows gives the same error for both causes
        raise PermissionError(
            f"Cannot write {name}: it is open in another program, such as Excel, or is protected. "
            "Close it, or give another name."
        ) from None
