"""Settings for the whole test run, so that a bare ``pytest --nbval FILE`` acts as ``make test``."""

import gc
import os
import warnings
from collections.abc import Generator
from pathlib import Path

import nbval.kernel
import pytest

from rlsbook.reruns.kernel import ThisInterpreter


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")
    parser.addoption("--site", type=Path, help="a built site for the browser tests to visit")
    parser.addoption("--lock", type=Path, help="versions for the installation tests to keep to")


def pytest_configure() -> None:
    """Set what the notebooks' kernels inherit. They run in their own folders."""
    gc.set_threshold(100_000)  # the default rate rescans all that Numba and the imports make
    nbval.kernel.KernelManager = ThisInterpreter
    os.environ["RLSBOOK_OFFLINE"] = "1"
    for name in ("MPLBACKEND", "RLSBOOK_MIRROR"):
        os.environ.pop(name, None)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if folder := os.environ.get("RLSBOOK_DATA"):
        os.environ["RLSBOOK_DATA"] = str(Path(folder).expanduser().resolve())


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Skip the cells that need third-party data which is not on this machine."""
    notebooks = {item.path for item in items if item.path.suffix == ".ipynb"}
    if not notebooks:
        return
    # Matplotlib warns while it first lists the fonts, which nbval would take for an output.
    import matplotlib.font_manager  # noqa: F401

    from rlsbook.reruns.catalogue import cells_lacking_data, missing_data

    lacking = {path: cells_lacking_data(path) for path in notebooks}
    for item in items:
        if any(item.parent.nb.cells[i] is item.cell for i in lacking.get(item.path, ())):
            names = ", ".join(missing_data(item.path))
            reason = f"needs third-party data ({names}): run 'rlsbook data' or set RLSBOOK_DATA"
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def _pass_over_unclosed_event_loops() -> None:
    """Jupyter leaves one open in each thread, to be collected in any later test, strict or not."""
    warnings.filterwarnings("ignore", "unclosed (event loop|<socket)", ResourceWarning)


Report = pytest.TestReport | pytest.CollectReport


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Report, Report]:
    return _refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator[None, Report, Report]:
    return _refuse_skip((yield), collector.config)


def _refuse_skip(report: Report, config: pytest.Config) -> Report:
    if config.getoption("--no-skips") and report.skipped and isinstance(report.longrepr, tuple):
        report.outcome = "failed"
        report.longrepr = f"--no-skips forbids this. {report.longrepr[2]}"
    return report
