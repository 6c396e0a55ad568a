"""Saved estimators.

A file is a NumPy ``.npz`` archive. Its ``header`` is JSON: the format's name and version, the
class, its settings and their labels, the column names, and the name and shape of each field of the
state. Its ``state`` holds those fields in turn, and further members are the settings that are
arrays. The estimator of a detector or a controller is one of its settings. Loading builds only the
package's own classes, through their constructors, and unpickles nothing.

A field may be added or moved with no new ``VERSION``, if zero is a sound start for it. ``past.py``
reads the earlier formats.
"""

import dataclasses
import json
import os
import zipfile
import zlib
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from rlsbook._errors import UserError
from rlsbook._files import replacing
from rlsbook.core.checks import STATE_LIMIT
from rlsbook.core.runaway import Watch

FORMAT = "rlsbook estimator"
VERSION = 3

_Class = TypeVar("_Class", bound=type)
_PARTS: dict[str, type] = {}


def storable(part: _Class) -> _Class:
    """Let a dataclass, such as a schedule, be saved as a setting.

    Its name and the names of its fields become part of the file format. It must be defined in a
    module that the estimator which takes it imports.
    """
    _PARTS[part.__name__] = part
    return part


def _estimator_class(name: str) -> Any:
    """Return the package's class of that name that can be saved, or ``None``."""
    package = import_module("rlsbook")
    found = getattr(package, name) if name in package.__all__ else None
    return found if isinstance(found, type) and hasattr(found, "_all_or_nothing") else None


def _encode(value: Any, setting: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        key = f"array_{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, list | tuple):
        items = [_encode(item, setting, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if dataclasses.is_dataclass(value) and _PARTS.get(type(value).__name__) is type(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        fields = {name: _encode(getattr(value, name), setting, arrays) for name in names}
        return {"part": type(value).__name__, "fields": fields}
    if hasattr(value, "_all_or_nothing"):
        return {**_describe(value, arrays), "state": _encode(value._state, setting, arrays)}
    if callable(value):
        raise UserError(
            f"Cannot save this estimator: its {setting} is a function of your own, and a saved "
            "file holds no code. Use a built-in schedule, or pickle the estimator."
        )
    if setting == "estimator":
        raise UserError(f"Cannot save a {type(value).__name__}, a class of your own. Pickle it.")
    raise UserError(f"Cannot save {value!r} in {setting}. Use text or a number in its place.")


def _decode(value: Any, archive: Any, version: int = VERSION) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return archive[value["array"]]
    if "class" in value:
        return _rebuild(archive, value, _decode(value["state"], archive), version)
    if "tuple" in value:
        return tuple(_decode(value["tuple"], archive))
    return _PARTS[value["part"]](**{k: _decode(v, archive) for k, v in value["fields"].items()})


def _describe(estimator: Any, arrays: dict[str, Any]) -> dict[str, Any]:
    """All of an estimator but its state, for the header."""
    name = type(estimator).__name__
    if _estimator_class(name) is not type(estimator):
        raise UserError(f"Cannot save a {name}, a class of your own. Pickle it instead.")
    labels = estimator._setting_labels or {}
    return {
        "class": name,
        "settings": {k: _encode(v, k, arrays) for k, v in estimator._settings.items()},
        "names": _encode(estimator._names, "the column names", arrays),
        "labels": {k: _encode(v, f"the labels of {k}", arrays) for k, v in labels.items()},
        "fields": estimator._index,
        "watch": estimator._watch,
    }


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    """Write an estimator to ``path``, atomically."""
    arrays = {"state": estimator._state}
    header = {"format": FORMAT, "version": VERSION, **_describe(estimator, arrays)}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator, a detector or a controller that its ``save`` wrote.

    It carries on exactly as the original would have. No code in the file is run.
    See :ref:`estimators`.

    Raises
    ------
    ValueError
        If the file is truncated, is not a saved estimator, or comes from a newer release.
    """
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise UserError(f"{path} is not a saved rlsbook estimator. Give a file made by save.")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = _header(archive, path)
                return _rebuild(archive, header, archive["state"], header["version"])
        except UserError:
            raise
        except (
            *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
            *(ValueError, TypeError, LookupError, AttributeError),
        ) as error:
            raise UserError(
                f"{path} is truncated or damaged ({error}). Restore it from a copy."
            ) from error


def _header(archive: Any, path: object) -> dict[str, Any]:
    if sum(member.file_size for member in archive.zip.infolist()) > 4 * STATE_LIMIT:
        raise UserError(f"{path} unpacks to more than any saved estimator can hold.")
    header = json.loads(archive["header"].item()) if "header" in archive else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise UserError(f"{path} is not a saved rlsbook estimator. Give a file made by save.")
    if header["version"] > VERSION or _estimator_class(header["class"]) is None:
        raise UserError(
            f"{path} comes from a newer rlsbook: it holds a {header['class']!r} in format "
            f"{header['version']}, and this release reads format {VERSION}. Upgrade rlsbook."
        )
    return header


def _rebuild(archive: Any, header: dict[str, Any], state: np.ndarray, version: int) -> Any:
    kind = _estimator_class(header["class"])
    settings = {k: _decode(v, archive, version) for k, v in header["settings"].items()}
    labels = {k: _decode(v, archive) for k, v in header.get("labels", {}).items()}
    if state.ndim != 1 or state.dtype.kind != "f":
        raise ValueError("its state does not fit its settings")
    estimator = kind.__new__(kind)
    names = _decode(header["names"], archive)
    index = tuple((name, tuple(shape)) for name, shape in header["fields"]) if version > 2 else None
    estimator._resume(settings, state.astype(float), names, labels or None, index, version)
    estimator._watch = Watch(*header.get("watch", ()))
    if not (
        all(isinstance(number, int | float) for number in estimator._watch)
        and estimator._state_is_sound()
    ):
        raise ValueError("its state contradicts itself")
    return estimator
