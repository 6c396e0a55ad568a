import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from rlsbook._errors import UserError
from rlsbook.reruns.students import remove_solutions, without_answers

START, END = "```{solution-start} sum\n:class: dropdown\n```", "```{solution-end}\n```"


def stripped(*texts):
    """Text that starts with ``print`` is code."""
    cells = [(new_code_cell if t.startswith("print") else new_markdown_cell)(t) for t in texts]
    remove_solutions(notebook := new_notebook(cells=cells), "toy")
    nbformat.validate(notebook)
    return [cell.source for cell in notebook.cells]


@pytest.mark.parametrize(
    "texts",
    [
        ["Before", START, "Secret", "print(42)", END, "After"],
        [f"Before\n\n{START}\n\nSecret", "print(42)", f"Secret\n{END}\nAfter"],
        ["Before\n\n:::{solution} sum\nSecret\n```python\nprint(42)\n```\n:::\nAfter"],
    ],
)
def test_a_solution_becomes_an_empty_cell_wherever_its_marks_stand(texts):
    assert stripped(*texts) == ["Before", "**Your solution**", "", "After"]


def test_a_label_in_a_solution_stays():
    assert stripped(START, "(why)=\nSecret", END) == ["(why)=\n**Your solution**", ""]


@pytest.mark.parametrize("texts", [[START], [END], [START, START, END]])
def test_marks_that_do_not_pair_are_refused(texts):
    with pytest.raises(UserError, match="In toy"):
        stripped(*texts)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("A\n```{admonition} Answer\n:class: dropdown answer\nSecret\n```\nB", "A\n\nB"),
        ("A\n\n:::{div} answer\nSecret\n:::\n\nB", "A\n\n\n\nB"),
        (
            "````{tip}\n:name: try\nGuess.\n```{note}\n:class: answer\nSecret\n```\n````",
            "````{tip}\n:name: try\nGuess.\n\n````",
        ),
        ("- Guess.\n  :::{note}\n  :class: answer\n  Secret\n  :::\n- B", "- Guess.\n  \n- B"),
    ],
)
def test_an_answer_goes_at_any_depth(text, left):
    assert without_answers(text) == left


def test_other_boxes_and_quoted_markup_stay():
    text = "```{note}\n:class: dropdown\nanswer\n```\n````md\n:::{div} answer\nShown\n:::\n````\n"
    assert without_answers(text) == text
