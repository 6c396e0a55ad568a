"""``rlsbook run``: list the notebooks and their parameters, or rerun one."""

import argparse
import json
import re
import shutil
import sys
import textwrap
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rlsbook._errors import UserError
from rlsbook._files import replacing
from rlsbook._shell import quote
from rlsbook.commands import _edition, _parameters
from rlsbook.reruns import catalogue
from rlsbook.reruns.parameters import NONE_DECLARED, Value, declared, injected, read_all, spell

EXAMPLES = """\
rlsbook run
rlsbook run noisy-data
rlsbook run noisy-data -p snr 20 -p runs 100 --out noisy.html
rlsbook run my-variant.ipynb -p gain 0.1 --out mine.html
rlsbook run lms --no-solutions --out homework.ipynb"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "notebook",
        nargs="?",
        metavar="NOTEBOOK",
        help="a chapter, such as lms, or a .ipynb file that you trust: its code is run",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write a notebook (.ipynb) or a page (.html); without it, the parameters are listed",
    )
    _edition.add_flag(parser)
    _parameters.add_flag(parser, "set a parameter; repeat for each one")


def run(args: argparse.Namespace) -> int:
    """Do what the arguments ask for. Each of them is checked before a kernel starts."""
    if args.notebook is None:
        if args.out or args.parameters or not args.solutions:
            raise UserError("Name the notebook to run. 'rlsbook run' alone lists them.")
        _list_notebooks()
        return 0
    path = catalogue.locate(args.notebook)
    values = read_all(declared(path), args.parameters)
    if args.out:
        _rerun(path, injected(path) | values, args.out, args.solutions)
    elif values or not args.solutions:
        raise UserError(
            f"Say where the result goes: add --out {quote(f'{path.stem}.html')}, or .ipynb."
        )
    else:
        _list_parameters(path, args.notebook)
    return 0


def _list_notebooks() -> None:
    paths = catalogue.notebooks()
    width = max(map(len, paths))
    for stem, path in paths.items():
        print(f"{stem:{width}}  {_title(path)}")
        try:
            names = ", ".join(declared(path))
        except UserError:
            names = "(its parameters cell is faulty)"
        _print_wrapped(" " * (width + 4), names)
    print("\n'rlsbook run NOTEBOOK' explains the parameters, which stand under each title.")


def _list_parameters(path: Path, name: str) -> None:
    parameters = declared(path).values()
    settings = [f"{p.name} = {spell(p.default) or repr('')}" for p in parameters]
    width = min(max(map(len, settings), default=0), 28)
    print(f"{path.stem}: {_title(path)}\n")
    for setting, parameter in zip(settings, parameters, strict=True):
        _print_wrapped(f"  {setting:{width}}  ", parameter.explanation or "(no comment)")
    if not parameters:
        print(f"There are no parameters to set. {NONE_DECLARED}")
    flag = " -p NAME VALUE" if parameters else ""
    print(f"\nTo rerun it: rlsbook run {quote(name)}{flag} --out {quote(f'{path.stem}.html')}")


def _print_wrapped(start: str, text: str) -> None:
    width = max(shutil.get_terminal_size((120, 24)).columns, len(start) + 30)
    print(textwrap.fill(text, width, initial_indent=start, subsequent_indent=" " * len(start)))


def _title(path: Path) -> str:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    prose = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    heading = re.search(r"^# (.+)", prose, re.MULTILINE)
    return heading[1] if heading else ""


def _rerun(path: Path, values: Mapping[str, Value], out: Path, solutions: bool) -> None:
    # These are slow to import, and the lists do not need them.
    from rlsbook.chapter.cards import verdict_line
    from rlsbook.chapter.display import read_headline
    from rlsbook.chapter.records import read_claims
    from rlsbook.publishing.handouts import add_install_cell
    from rlsbook.publishing.provenance import origin
    from rlsbook.reruns import rerun
    from rlsbook.reruns.execute import NotebookError, as_they_end, execute
    from rlsbook.reruns.page.document import as_page

    values = rerun.with_full_path(values)
    _check_target(out, path, str(values.get(rerun.PATH, "")))
    stop = threading.Event()
    # In the main thread, papermill would take Ctrl-C for the kernel's death.
    with replacing(out) as draft, ThreadPoolExecutor(1) as pool:
        rerun.data_files(path)
        try:
            job = pool.submit(
                execute, path, values, progress=sys.stderr.isatty(), stop=stop, solutions=solutions
            )
            notebook = next(as_they_end([job])).result()
        except NotebookError as error:
            raise UserError(rerun.one_line(error)) from None
        finally:
            stop.set()
        if out.suffix.lower() == ".ipynb":
            if not solutions:  # it is for others, who may lack the package
                add_install_cell(notebook, origin())
            draft.write_bytes(rerun.as_file(notebook, values))
        else:
            shown = rerun.with_file_name(notebook, values)
            draft.write_bytes(as_page(notebook, declared(path), shown))
    for claim in read_claims(notebook):
        print(verdict_line(claim))
    for name, number in read_headline(notebook).items():
        print(f"{name} = {number:.6g}" if isinstance(number, float) else f"{name} = {number}")
    print(f"Wrote {out}")


def _check_target(out: Path, notebook: Path, table: str) -> None:
    if out.suffix.lower() not in (".ipynb", ".html", ".htm"):
        raise UserError(f"Cannot write {out}. End its name with .ipynb, or with .html for a page.")
    sources = [notebook, *catalogue.notebooks().values(), *([Path(table)] if table else [])]
    if out.exists() and any(map(out.samefile, sources)):
        raise UserError(
            f"{out} is a page of the book, or one of your inputs. Choose another --out."
        )
