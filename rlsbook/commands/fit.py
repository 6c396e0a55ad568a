"""``rlsbook fit``: fit a model to the user's own table."""

import argparse
import re
import sys
from contextlib import nullcontext

from rlsbook._errors import UserError
from rlsbook.fitting import flags

EXAMPLES = """
rlsbook fit plant.csv --target load
rlsbook fit plant.xlsx --target load --inputs wind,sun --report fit.html
rlsbook fit log.csv.gz --target w --inputs u --method arx --na 1 --nb 1
rlsbook fit prices.parquet --target stock --inputs index --group ticker --window 60
rlsbook fit june.csv --target load --resume may.npz --save june.npz
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.usage = "%(prog)s FILE --target COLUMN [--inputs A,B] [--json] [--report FILE] [...]"
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="text, Excel, Parquet, Stata, MATLAB, NumPy or WAV; - for standard input",
    )
    add("--target", required=True, metavar="COLUMN", help="the column to predict: name or number")
    add(
        "--inputs", metavar="A,B", help="names, numbers or ranges (default: all other numeric ones)"
    )
    add("--group", metavar="COLUMN", help="fit each series that this column names on its own")
    add = parser.add_argument_group("outputs").add_argument
    add("--explain", action="store_true", help="first say how the file's layout was decided")
    add("--json", action="store_true", help="print the result as JSON")
    add("--path", metavar="FILE", help="write the estimate after each row as CSV")
    add("--report", metavar="FILE", help="write an HTML report with plots and tests")
    add("--save", metavar="FILE", help="save the estimator, for --resume or rlsbook.load")
    flags.add_flags(parser)
    # Before Python 3.13, argparse takes the -9.9e37 of "--missing -9.9e37" for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def run(args: argparse.Namespace) -> int:
    """Fit, write the files asked for, and print the result."""
    # Imported here, so that --help and a mistyped flag need not wait for pandas and Arrow.
    from rlsbook.fitting import summary
    from rlsbook.fitting.outputs import drafting
    from rlsbook.fitting.run import fit_table

    request = flags.request_from(args)
    if args.group is not None and (args.save, args.resume) != (None, None):
        raise UserError("--save and --resume hold one estimator, and --group makes many. Drop one.")
    # A command that fails, even in printing, may be repeated: it must not have counted the rows.
    named = {"--save": args.save, "--path": args.path, "--report": args.report}
    outputs = {flag: path for flag, path in named.items() if path is not None}
    with drafting(request, outputs) as drafts:
        with drafts["--path"].open("wb") if args.path else nullcontext() as path_csv:
            fit = fit_table(
                request, keep_history=bool(args.report), path_csv=path_csv, explain=args.explain
            )
        if args.report:
            from rlsbook.fitting.report import as_html

            drafts["--report"].write_text(as_html(fit), encoding="utf-8")
        if args.save:
            fit.save(drafts["--save"])
        print(summary.as_json(fit) if args.json else summary.as_text(fit), flush=True)
        for warning in fit.warnings:
            print(f"Warning: {warning}", file=sys.stderr, flush=True)
    return 0
