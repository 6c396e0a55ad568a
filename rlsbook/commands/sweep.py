"""``rlsbook sweep``: run one notebook over a grid of parameters."""

import argparse
import sys
from pathlib import Path

from rlsbook._errors import UserError
from rlsbook.commands import _parameters
from rlsbook.reruns import catalogue
from rlsbook.reruns.parameters import declared, injected
from rlsbook.reruns.sweep.grid import expand

EXAMPLES = """
rlsbook sweep noisy-data --grid snr=5,20,100 --out results
rlsbook sweep noisy-data --grid snr=5,20 seed=1,2,3 --jobs 2 --out results
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "notebook",
        metavar="NOTEBOOK",
        help="a chapter, such as lms, or a .ipynb file that you trust: its code is run",
    )
    parser.add_argument(
        "--grid",
        required=True,
        nargs="+",
        action="extend",
        metavar="NAME=A,B,C",
        help="the values of a parameter; with several parameters, every combination is run",
    )
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="write DIR/results.csv, and keep each run in DIR/runs, where it is found again",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="the most runs at one time (default: one for each core, or each thread of a cluster)",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster at this address, such as tcp://127.0.0.1:8786",
    )
    _parameters.add_flag(parser, "set a parameter for all the runs; repeat for each one")


def run(args: argparse.Namespace) -> int:
    """Run the grid. The status is 1 if a run failed, and the other runs are kept."""
    if args.jobs is not None and args.jobs < 1:
        raise UserError(f"--jobs cannot be {args.jobs}. The nearest valid value is 1.")
    if args.scheduler is not None and not args.scheduler.strip():
        raise UserError("--scheduler is empty. Give an address, or omit it to use this machine.")
    path = catalogue.locate(args.notebook)
    earlier = injected(path)
    points = [earlier | point for point in expand(declared(path), args.grid, args.parameters)]

    from rlsbook.reruns.sweep.drive import sweep  # slow to import, so mistakes are told first

    try:
        results = sweep(path, points, args.out, args.jobs, args.scheduler)
    except KeyboardInterrupt:
        print("rlsbook sweep: interrupted. Repeat the command to carry on.", file=sys.stderr)
        return 130
    print(f"Wrote {results.table}")
    if results.errors:
        raise UserError(
            f"{len(results.errors)} of {len(points)} runs failed; {results.table.name} says why. "
            "Repeating the command retries only those."
        )
    return 0
