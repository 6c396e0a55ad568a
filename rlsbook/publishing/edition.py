"""Turn a copy of the book into its students' edition, and add notices under its titles."""

import re
from pathlib import Path

import nbformat
import yaml

from rlsbook.reruns import catalogue
from rlsbook.reruns.students import remove_solutions, without_answers

_NOTICE = """```{admonition} Students' edition
The solutions and answers are left out. Each exercise is followed by an empty cell.
To fill it in, download the chapter as a notebook, from the top of the page.
```"""


def make_students_edition(source: Path) -> None:
    """Remove every solution and answer from the book in ``source``, and say so at its front."""
    for stem, path in catalogue.notebooks(source).items():
        notebook = nbformat.read(path, as_version=4)
        remove_solutions(notebook, stem)
        nbformat.write(notebook, path)
    for path in (source / "book").rglob("*.md"):
        text = without_answers(path.read_text("utf-8"))
        is_front = path == source / "book" / "index.md"
        path.write_text(under_title(text, _NOTICE) if is_front else text, "utf-8")
    config = yaml.safe_load((source / "_config.yml").read_text("utf-8"))
    config["title"] += ": Students’ Edition"
    config["sphinx"]["config"]["with_solutions"] = False
    (source / "_config.yml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")


def under_title(text: str, notice: str) -> str:
    """Put a notice right below the title of a Markdown text."""
    title = re.search(r"^# .*", text, re.MULTILINE)
    end = title.end() if title else 0
    return f"{text[:end]}\n\n{notice}\n{text[end:]}"
