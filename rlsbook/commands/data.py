"""``rlsbook data``: show where each third-party file is, and fetch those that are missing."""

import argparse
import sys

from rlsbook.datasets import locate, registry

EXAMPLES = """
rlsbook data
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.epilog = (
        "Looks in the folder RLSBOOK_DATA, then in your cache, and then downloads, unless "
        "RLSBOOK_OFFLINE=1. Exits 1 if a file is still missing or has the wrong checksum."
    )


def run(args: argparse.Namespace) -> int:
    """List the files, each as soon as it is found."""
    failures: list[Exception] = []
    for name, data_set in registry.data_sets().items():
        print(f"{name}: {data_set.title}\n  Credit: {data_set.credit}", flush=True)
        for file in data_set.files:
            try:
                place = str(locate.obtain(file))
            except locate.CorruptData as failure:
                place = "WRONG CHECKSUM"
                failures.insert(0, failure)  # the more urgent
            except locate.MissingData as failure:
                place = f"MISSING  {file.url}"
                failures.append(failure)
            print(f"  {file.name:<19} {place}", flush=True)
    if failures:
        print(f"rlsbook data: {failures[0]}", file=sys.stderr)
    if len(failures) > 1:
        print(f"In all, {len(failures)} files are not available.", file=sys.stderr)
    return 1 if failures else 0
