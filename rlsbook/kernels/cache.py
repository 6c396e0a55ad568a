"""Where compiled kernels are kept between processes.

Numba notices a change only in a function's own file, and would go on running the old code of a
kernel that it calls. So each cache folder is named for all the source that went into it.
"""

import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

#: A folder that no process has used for so many seconds is removed.
KEPT_FOR = 30 * 24 * 3600

_KERNELS = Path(__file__).parent
_IMPORTS = re.compile(r"^from rlsbook\.kernels(?:\.(\w+)| import (\([^)]*\)|.*))", re.MULTILINE)
_FINGERPRINT = re.compile("[0-9a-f]{16}")
#: Numba's settings that change the machine code.
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")


def digest(*parts: str) -> str:
    """Name a folder for some texts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


@cache
def fingerprint(source: Path) -> str:
    """Hash a module together with the kernel modules that it imports, directly or not."""
    text = source.read_text("utf-8")
    names = re.findall(r"\w+", " ".join(a or b for a, b in _IMPORTS.findall(text)))
    imported = (path for name in names if (path := _KERNELS / f"{name}.py").is_file())
    settings = (os.environ.get(name, "") for name in _SETTINGS)
    return digest(text, *map(fingerprint, imported), *settings)


def _root() -> Path:
    """The user's cache, as the package's own folder may be read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        base = Path(chosen)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Caches"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return base.absolute() / "rlsbook" / "kernels"


def open_folder(name: str) -> Path:
    """Make the folder for a fingerprint, or mark it as used. Raise ``OSError`` if neither works."""
    folder = _root() / name
    folder.mkdir(parents=True, exist_ok=True)
    os.utime(folder)
    _remove_unused(folder.parent)
    return folder


@cache
def _remove_unused(root: Path) -> None:
    for folder in root.iterdir():
        with suppress(OSError):  # another process may be removing it too
            unused = time.time() - folder.stat().st_mtime > KEPT_FOR
            if unused and _FINGERPRINT.fullmatch(folder.name):
                shutil.rmtree(folder)
