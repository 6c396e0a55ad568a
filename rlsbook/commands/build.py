"""``rlsbook build``: run every notebook afresh and build the book."""

import argparse
from pathlib import Path

from rlsbook.commands import _edition

EXAMPLES = """
rlsbook build
rlsbook build --strict --out site
rlsbook build --no-solutions --pdf --out students
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("_build"),
        metavar="DIR",
        help="write the site to DIR/html (default: _build)",
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help="fail if third-party data is missing, where a build otherwise shows stored outputs",
    )
    parser.add_argument(
        "--pdf", action="store_true", help="also make DIR/rlsbook.pdf, which needs TeX Live"
    )
    _edition.add_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Build the book, and say what to open."""
    from rlsbook.publishing.build import build  # slow to import, and --help does not need it

    build(args.out, strict=args.strict, pdf=args.pdf, solutions=args.solutions)
    if args.pdf:
        print(f"The PDF is {args.out / 'rlsbook.pdf'}")
    print(f"The book is built. Open {args.out / 'html' / 'index.html'} in a browser.")
    return 0
