"""What a page adds to the two cells that every chapter has: its parameters and its headline."""

from collections.abc import Iterable, Iterator
from typing import Any

from nbformat.v4 import new_markdown_cell


def add_signposts(cells: Iterable[Any], manual: str = "") -> Iterator[Any]:
    """Label the parameters, with a link to ``manual`` if given, and fold the headline's code."""
    for cell in cells:
        tags = cell["metadata"].get("tags", [])
        if "parameters" in tags and not {"remove-cell", "remove-input"} & set(tags):
            rerun = f"[rerun the page]({manual})" if manual else "rerun the page"
            yield new_markdown_cell(
                f"**Parameters.** You can {rerun} with other values of these. "
                "Each comment ends with the valid range."
            )
        elif cell["cell_type"] == "code" and "".join(cell["source"]).startswith("headline("):
            cell["metadata"]["tags"] = list(dict.fromkeys([*tags, "hide-input"]))
        yield cell
