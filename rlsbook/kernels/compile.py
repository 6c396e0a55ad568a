"""How kernels are compiled, and the array types that they take.

A kernel is ordinary Python on NumPy arrays. It is compiled at its first call, and cached; the one
exception is in ``grace``. Without Numba, or with ``NUMBA_DISABLE_JIT=1``, it runs as Python.
"""

import functools
import gc
import pickle
import threading
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels import cache, grace

try:
    import numba
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
    from numba.extending import overload, register_jitable
except ImportError:
    _config: Any = types.SimpleNamespace(DISABLE_JIT=True, NUMBA_NUM_THREADS=1)
else:
    _config = numba.config

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
#: A matrix for each row of a run.
Stack = NDArray[np.float64]
#: A record of named floats, whose type comes from ``common.scalars``.
Scalars = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: IEEE arithmetic: a division by zero gives an infinity or NaN, as it does in NumPy.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": False, "fastmath": False}
#: What Numba raises, before a kernel starts, if its cache is full, unreadable or damaged.
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_config_lock = threading.RLock()
_helpers: set[Any] = set()
_kernels: dict[Any, Any] = {}
_dispatchers: dict[Any, Callable[[], Any]] = {}


def helper(function: _Function) -> _Function:
    """Let kernels call a function. Called from Python, it runs uncompiled."""
    _helpers.add(function)
    return function if _config.DISABLE_JIT else register_jitable(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """Make a :func:`helper` that is compiled into the body of each function that calls it."""
    _helpers.add(function)
    options = _OPTIONS | {"forceinline": True}
    return function if _config.DISABLE_JIT else register_jitable(**options)(function)


def kernel(function: _Function) -> _Function:
    """Compile a function, with its helpers, when Python first calls it. It releases the GIL.

    The machine code is cached on disk if it can be. Other kernels may call the function too.
    """
    return _entry(function, lambda: function)


def flat_kernel(function: _Function) -> _Function:
    """Make a :func:`kernel` that is compiled in one piece with the helpers that it imports by name.

    Numba otherwise makes a helper's machine code again for each function above it. So this is
    quicker to compile if each helper is called in one place, and constants reach its loops.
    """
    return _entry(function, lambda: _flattened(function))


def _flattened(function: Any) -> Any:
    def at_the_top(call: Any, caller: Any, callee: Any) -> bool:
        """Inline from the top down: Numba's time to copy a function grows as its length squared."""
        return caller.func_id.func is top

    def inline(value: Any) -> Any:
        if value not in _helpers:
            return value
        return numba.njit(_with_callees(value, inline), inline=at_the_top, **_OPTIONS)

    top = _with_callees(function, inline)
    return top


def _with_callees(function: Any, replace: Callable[[Any], Any]) -> Any:
    """Copy a function, so that the copy calls replacements for the functions that it names."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), types.FunctionType) and name != function.__name__:
            scope[name] = replace(scope[name])
    return types.FunctionType(function.__code__, scope, closure=function.__closure__)


def _entry(function: _Function, source: Callable[[], Any]) -> _Function:
    """Wrap what ``source`` gives, once all the helpers that it calls have been defined."""
    if _config.DISABLE_JIT:
        silent = np.errstate(all="ignore")(function)
        _kernels[silent] = function
        return silent
    name, compiled = None, cast(Any, None)
    with suppress(OSError):  # with no source, go without a cache
        name = cache.fingerprint(Path(function.__code__.co_filename))

    def first_call(*args: Any) -> Any:
        nonlocal compiled
        if grace.covers(args):
            return grace.put_off(call, uncompiled(call), args)
        compiled = _jit(source(), name)
        return compiled(*args)

    compiled = first_call

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*args)
        except _CACHE_FAULTS:
            compiled = _jit(source(), None)
            return compiled(*args)

    _dispatchers[call] = lambda: None if compiled is first_call else compiled
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *args: source())
    _kernels[call] = function
    return cast(_Function, call)


class Bound:
    """A kernel with its first arguments fixed, for a loop. Any others must keep their types.

    Once it is compiled, ``code`` is its machine code, which does not look at the types again.
    """

    def __init__(self, function: Callable[..., Any], *fixed: Any) -> None:
        self._function, self._fixed = function, fixed
        self.code: Callable[..., Any] | None = None

    def __call__(self, *others: Any) -> Any:
        """Call the kernel."""
        if self.code is not None:
            return self.code(*others)
        arguments = (*self._fixed, *others)
        result = self._function(*arguments)
        if self._function in _dispatchers and (dispatcher := _dispatchers[self._function]()):
            with suppress(KeyError):
                code = dispatcher.get_overload(tuple(map(numba.typeof, arguments)))
                self.code = functools.partial(code, *self._fixed)
        return result


def thread_count() -> int:
    """How many threads can run kernels side by side."""
    return 1 if _config.DISABLE_JIT else int(_config.NUMBA_NUM_THREADS)


@functools.cache
def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a kernel or helper as Python runs it: the same arithmetic, and as silent."""
    plain = _with_callees(
        _kernels.get(function, function),
        lambda value: uncompiled(value) if value in _kernels else value,
    )
    return np.errstate(all="ignore")(plain)


def _jit(function: Callable[..., Any], fingerprint: str | None) -> Any:
    """Make Numba's dispatcher, which compiles a variant for each new set of argument types."""
    dispatcher: Any = numba.njit(function, nogil=True, **_OPTIONS)
    compile_variant = dispatcher.compile

    def compile_with_cache(signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # rescanning all that Numba makes would add a third to the wait
        try:
            with _config_lock:
                if fingerprint is not None:
                    _point_at_cache(dispatcher, fingerprint, signature)
                return compile_variant(signature)
        finally:
            if collecting:
                gc.enable()

    dispatcher.compile = compile_with_cache
    return dispatcher


def _point_at_cache(dispatcher: Any, fingerprint: str, signature: Any) -> None:
    """Give a variant a folder to itself, or raise ``OSError``.

    Numba numbers the variants in a folder, and takes no lock. So two processes that added different
    ones could leave its index pointing at the wrong code.
    """
    chosen = _config.CACHE_DIR
    try:
        folder = cache.open_folder(fingerprint) / cache.digest(str(signature), *_compiler())
        _config.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
    except RuntimeError as error:  # there is no home, or no folder that Numba can write
        raise OSError from error
    finally:
        _config.CACHE_DIR = chosen
    if not dispatcher.stats.cache_path.startswith(str(folder)):  # Numba fell back on another
        raise OSError


@functools.cache
def _compiler() -> tuple[str, ...]:
    """What else tells variants apart, where machines or environments share a cache."""
    with suppress(RuntimeError):
        return numba.__version__, get_host_cpu_name(), get_host_cpu_features().flatten()
    return numba.__version__, get_host_cpu_name()
