"""Run the benchmarks, all or those named, and print Markdown. Exits 1 if a target is missed.

With ``--write``, the measurements also replace those on the manual's page, without their targets.
"""

import os
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from timing import LIMIT, Comparison

PAGE = Path(__file__).parents[1] / "book" / "manual" / "benchmarks.md"
SPEED = (
    *("peers", "drift", "startup", "scaling", "paper", "models", "rolling", "detector"),
    *("studies", "reader", "sweep"),
)
#: These have a table of their own.
REPORTS = ("nist", "rolling", "intervals")
#: This is a long study of coverage, and runs only when it is named.
BY_NAME = {"intervals"}
HEADER = "| Work | Beside | Ours | Theirs | Theirs ÷ ours |", "|---|---|--:|--:|--:|"
PACKAGES = (
    *("numpy", "numba", "pandas", "polars-ols", "polars-ds", "padasip", "river", "filterpy"),
    *("pyroomacoustics", "statsmodels"),
)


def amount(value: float, unit: str) -> str:
    """Write a time in a unit that suits it, or any other amount as it is."""
    if unit == "s":
        for scale, name in ((1e-9, "ns"), (1e-6, "µs"), (1e-3, "ms")):
            if value < 999.5 * scale:
                return f"{value / scale:.3g} {name}"
    return f"{value:.3g} {unit}"


def row(found: Comparison) -> str:
    """Write one comparison as a row of the page's table."""
    costs = [amount(cost, found.unit) for cost in (found.ours, found.theirs)]
    return "| " + " | ".join([found.work, found.peer, *costs, f"{found.ratio:.3g}"]) + " |"


def target(found: Comparison) -> str:
    """Write the cell that follows it in the printed table."""
    aim = f" ({found.aim:g})" if found.aim else ""
    return f" {found.required:.3g}{aim}{' **missed**' * bool(found.ratio < found.required)} |"


def page_tables(results: list[Comparison]) -> str:
    """Write the comparisons with peers, and then the times that have only a target."""
    beside = [row(found) for found in results if found.peer != LIMIT]
    alone = [f"| {f.work} | {amount(f.ours, f.unit)} |" for f in results if f.peer == LIMIT]
    tables = (HEADER, beside), (("| Work | Time |", "|---|--:|"), alone)
    return "\n\n".join("\n".join([*header, *rows]) for header, rows in tables if rows)


def write(name: str, text: str) -> None:
    """Replace what the page has between ``<!-- name -->`` and ``<!-- end -->``, if it has those."""
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page = place.sub(lambda _: f"\n{text}\n\n", PAGE.read_text("utf-8"), count=1)
    PAGE.write_text(page, "utf-8", newline="\n")


def main(words: list[str]) -> int:
    """Print the tables."""
    known = dict.fromkeys((*SPEED, *REPORTS))
    names = set(words) - {"--write"} or set(known) - BY_NAME
    if unknown := names - set(known):
        sys.exit(f"No benchmark is named {unknown.pop()}. Choose from {', '.join(known)}.")
    keep = write if "--write" in words else lambda name, text: None
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ.setdefault(threads, "1")  # idle threads that spin would count against a peer
    machine = f"{platform.system()}, {platform.machine()}, {os.cpu_count()} processors"
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    setup = f"{machine}. Python {platform.python_version()}, {packages}."
    keep("setup", setup)
    print(f"{setup}\n\n{HEADER[0]} Required (aim) |\n{HEADER[1]}--:|")
    met = True
    for name in filter(names.__contains__, SPEED):
        results = import_module(name).comparisons()
        print(*(row(found) + target(found) for found in results), sep="\n", flush=True)
        keep(name, page_tables(results))
        met &= all(found.ratio >= found.required for found in results)
    for name in filter(names.__contains__, REPORTS):
        print("", text := import_module(name).report(), sep="\n", flush=True)
        if text.startswith("|"):  # and not a note that its data are missing
            keep(f"{name} report", text)
    return not met


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
