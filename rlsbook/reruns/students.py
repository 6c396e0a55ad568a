"""The students' edition of a page: its exercises and prompts, without solutions or answers."""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from rlsbook._errors import UserError
from rlsbook.reruns.directives import TARGET, Directive, rewrite

#: The tag of the empty cell that stands where a solution was.
WORK_TAG = "student-work"

_START, _END = "\0start\0", "\0end\0"
#: The ledger's page reads the package's own ledger, in which the exercises have their values.
_LEDGER = re.compile(r"(?<![\w.])latest\(\)")
_WITHOUT_EXERCISES = '[c for c in latest() if not c.item.startswith("exercise-")]'


def without_answers(text: str) -> str:
    """Remove from Markdown each directive that has the class ``answer``."""
    return rewrite(text, lambda directive: "" if "answer" in directive.classes else None)


def remove_solutions(notebook: NotebookNode, stem: str) -> None:
    """Put an empty code cell in the place of each solution, and remove the answers."""
    cells, hidden = [], None  # `hidden` is the cells of the solution that is open
    for part in (part for cell in notebook.cells for part in _split(cell)):
        if part == _START and hidden is None:
            hidden = list[NotebookNode]()
        elif part == _END and hidden is not None:
            cells += _stand_in(hidden)
            hidden = None
        elif isinstance(part, str):
            raise UserError(f"In {stem}, solution-start and solution-end do not alternate.")
        else:
            (cells if hidden is None else hidden).append(part)
    if hidden is not None:
        raise UserError(f"In {stem}, the last solution has no solution-end.")
    for cell in cells:
        if cell.cell_type == "code":
            cell.source = _LEDGER.sub(_WITHOUT_EXERCISES, cell.source)
    notebook.cells = cells


def _split(cell: NotebookNode) -> list[NotebookNode | str]:
    """Cut a Markdown cell at the ends of solutions, which become marks between its pieces."""
    if cell.cell_type != "markdown":
        return [cell]
    text = rewrite(without_answers(cell.source), _mark)
    if text == cell.source:
        return [cell]
    return [
        piece
        if piece in (_START, _END)
        else new_markdown_cell(piece.strip(), metadata=cell.metadata)
        for piece in re.split(f"({_START}|{_END})", text)
        if piece.strip()
    ]


def _mark(directive: Directive) -> str | None:
    marks = {"solution-start": _START, "solution-end": _END, "solution": _START + _END}
    return marks.get(directive.name)


def _stand_in(solution: list[NotebookNode]) -> list[NotebookNode]:
    """Return the empty cell, under the solution's labels, so that links to them lead here."""
    labels = [label for cell in solution for label in TARGET.findall(cell.source)]
    targets = "".join(f"({label})=\n" for label in labels)
    heading = new_markdown_cell(f"{targets}**Your solution**")
    return [heading, new_code_cell(metadata={"tags": [WORK_TAG]})]
