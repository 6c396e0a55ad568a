"""``rlsbook check``: recompute the ledger, and compare its verdicts with the stored ones."""

import argparse
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence

from tqdm import tqdm

from rlsbook.chapter.cards import facts, verdict_name
from rlsbook.chapter.records import Claim
from rlsbook.publishing import ledger
from rlsbook.publishing.batch import execute_all
from rlsbook.reruns import catalogue

EXAMPLES = """\
rlsbook check
rlsbook check --json > ledger.json"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--json", action="store_true", help="print the ledger as JSON")
    parser.epilog = "Exits 1 if a verdict, 'skipped' aside, differs from the stored ledger's."


def run(args: argparse.Namespace) -> int:
    """Print the ledger on standard output, and any changed verdicts on standard error."""
    paths = list(filter(ledger.makes_claims, catalogue.notebooks().values()))
    catalogue.fetch_data(paths)
    executed = execute_all(paths, warnings_fail=False)
    claims = ledger.gather(tqdm(executed, total=len(paths), unit="page", leave=False, disable=None))
    print(ledger.dumps(claims) if args.json else "\n".join(_report(claims)) + "\n", end="")
    changes = ledger.changes(claims, ledger.read(ledger.STORED))
    if changes:
        heading = "rlsbook check: these verdicts differ from data/ledger.json:"
        print(heading, *changes, sep="\n  ", file=sys.stderr)
    return 1 if changes else 0


def _report(claims: Sequence[Claim]) -> Iterator[str]:
    width = max(shutil.get_terminal_size((100, 24)).columns, 60)
    for claim in claims:
        yield _hang(f"{claim.item:<15}{verdict_name(claim.verdict):<14}", claim.claim, width)
        for label, text in facts(claim):
            yield _hang(f"{'':<17}{label.lower():<12}", text, width)
    counts = ledger.tally(claims)
    yield f"\n{len(claims)} claims: " + ", ".join(f"{n} {v}" for v, n in counts.items() if n) + "."
    if counts["skipped"]:
        yield "Skipped claims need data that is not on this machine; 'rlsbook data' fetches it."


def _hang(lead: str, text: str, width: int) -> str:
    return textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * len(lead))
