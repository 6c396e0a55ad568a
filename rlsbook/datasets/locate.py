"""Find a third-party file: in ``RLSBOOK_DATA``, in the user's cache, or by downloading it."""

import hashlib
import os
from pathlib import Path

import platformdirs

from rlsbook._errors import UserError
from rlsbook.datasets.registry import DataFile, file_named, files_of


class MissingData(UserError):
    """A third-party file is not on this machine, and could not be fetched."""


class CorruptData(UserError):
    """A file in ``RLSBOOK_DATA`` has the right name and the wrong contents."""


def available(*names: str) -> bool:
    """Say whether the named data sets (all, if none is named) are here. Never downloads."""
    return all(find(file) for file in files_of(*names))


def path_of(name: str) -> Path:
    """Return the verified path of a file, such as ``"dryer.dat"``, fetching it if need be."""
    return obtain(file_named(name))


def fetch_missing(*names: str) -> list[MissingData]:
    """Try to fetch what the named data sets (or all) lack, and return the failures."""
    failures = []
    for file in files_of(*names):
        try:
            obtain(file)
        except MissingData as failure:
            failures.append(failure)
    return failures


def cache_folder() -> Path:
    """Return the folder that keeps downloads."""
    return platformdirs.user_cache_path("rlsbook", appauthor=False) / "data"


def find(file: DataFile) -> Path | None:
    """Return a verified copy that is already on this machine, if there is one."""
    folder = _user_folder()
    if folder and (given := folder / file.name).is_file():
        if not _intact(given, file):
            raise CorruptData(
                f"{given} has the wrong checksum: it is damaged, or is another file. "
                f"Remove it, or replace it with {file.url}"
            )
        return given
    cached = cache_folder() / file.name
    return cached if cached.is_file() and _intact(cached, file) else None


def obtain(file: DataFile) -> Path:
    """Return a verified copy, downloading one if there is none and downloads are allowed."""
    if path := find(file):
        return path
    if os.environ.get("RLSBOOK_OFFLINE", "").strip().lower() not in ("", "0", "false", "no"):
        reason = "RLSBOOK_OFFLINE forbids a download"
    else:
        from rlsbook.datasets.download import download  # slow to import, and seldom needed

        if not (reason := download(file, cache_folder())):
            return cache_folder() / file.name
    raise MissingData(
        f"{file.name} {_absence(file)}, and {reason}. Run 'rlsbook data' with a network and "
        f"without RLSBOOK_OFFLINE, or save {file.url} as {file.name} in the folder RLSBOOK_DATA."
    )


def _absence(file: DataFile) -> str:
    if (cache_folder() / file.name).is_file():
        return "has the wrong checksum in the cache"
    if (folder := _user_folder()) is None:
        return "is not on this machine"
    return f"is not in RLSBOOK_DATA ({folder}{'' if folder.is_dir() else ', which is no folder'})"


def _user_folder() -> Path | None:
    folder = os.environ.get("RLSBOOK_DATA")
    return Path(os.path.expanduser(folder)).resolve() if folder else None


def _intact(path: Path, file: DataFile) -> bool:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == file.sha256
