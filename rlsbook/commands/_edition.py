"""The flag ``--no-solutions``, which ``build`` and ``run`` share."""

import argparse


def add_flag(parser: argparse.ArgumentParser) -> None:
    """Add the flag, which sets ``solutions`` to False."""
    parser.add_argument(
        "--no-solutions",
        dest="solutions",
        action="store_false",
        help="make the students' edition: an empty cell for each solution, and no answers",
    )
