"""Puts the words of one line on the columns of a block, if their places leave no doubt."""

import re
from itertools import pairwise

from rlsbook.tables.cells import Cell, Row, clean, fold, numeral, spelled, trimmed
from rlsbook.tables.options import SPACE
from rlsbook.tables.shape import Shape

DATE_NAME = re.compile(r"(\b|_)(dates?|datetime|timestamp|datum|fecha|day)(\b|_)")
_MARK = re.compile(r"[#%]|(?i:data|columns|fields|names):")  # that may stand before the names
_PHRASE = re.compile(r"\S+(?: \S+)*")


def names_on(shape: Shape, row: Row) -> list[str] | None:
    """A name for each column, or ``None`` if the row's cannot be matched to them."""
    cells = words_of(shape, row)
    names = [clean(cell) for cell in trimmed(cells)]
    if len(cells) == shape.n_cells or shape.width <= len(names) <= shape.n_cells:
        return names
    if len(names) > shape.n_cells:  # spare names, unless they may be the words of longer ones
        spare = shape.delimiter != SPACE and all(names[1 : shape.n_cells])
        return names if spare or len(names) in shape.lengths else None
    if len(names) > shape.numeric[-1] and len(names) in shape.lengths:  # most rows have a note
        return names
    is_one_short = len(names) == shape.width - 1 > 0
    return ["", *names] if is_one_short and _has_row_names(shape, names[0]) else None


def words_of(shape: Shape, row: Row) -> list[Cell]:
    """The cells, as a line of names would mean them."""
    first, *rest = row.cells
    if shape.delimiter == SPACE and '"' not in row.text:
        if len(set(placed := by_place(shape, row)) - {""}) > 1:
            return [*placed]
        phrases = _PHRASE.findall(row.text.lstrip("#% "))  # a single space is then part of a name
        if len(row.cells) > len(phrases) == shape.n_cells > 1:
            return phrases
    if _MARK.fullmatch(spelled(first)) and (
        shape.delimiter == SPACE or len(trimmed(rest)) == shape.width
    ):
        counts_rows = all(spelled(own.cells[0]).isdecimal() for own in shape.rows)
        if len(rest) >= shape.width or not counts_rows:
            return rest or [""]
    return [re.sub(r"^#\s*(?=\w)", "", spelled(first)), *rest]


def by_place(shape: Shape, row: Row) -> list[str]:
    """The words over each column of aligned rows. Empty unless each stands over just one."""
    spans = [
        [word.span() for word in re.finditer(r"\S+", own.text.expandtabs())]
        for own in shape.rows[:: len(shape.rows) // 50 + 1]
    ]
    if shape.delimiter != SPACE or {len(own) for own in spans} != {shape.n_cells}:
        return []
    edges = [(min(own)[0], max(end for _, end in own)) for own in zip(*spans, strict=True)]
    if any(end >= start for (_, end), (start, _) in pairwise(edges)):
        return []
    names = [""] * shape.n_cells
    text = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), row.text.expandtabs())
    for phrase in _PHRASE.finditer(text):
        over = [j for j, (a, b) in enumerate(edges) if a < phrase.end() and phrase.start() < b]
        words = phrase[0].split() if len(over) > 1 else [phrase[0]]
        if len(words) != len(over) or any(names[j] for j in over):
            return []
        names[over[0] : over[-1] + 1] = map(clean, words)
    return names


def _has_row_names(shape: Shape, first: str) -> bool:
    """Whether the first column is the unnamed one that R and pandas print."""
    rows, numeric = [[spelled(cell) for cell in row.cells] for row in shape.rows], shape.numeric
    labels = [cells[0] for cells in rows]
    is_distinct = len(set(labels)) == len(labels)
    in_turn = any(labels == [str(k + start) for k in range(len(labels))] for start in (0, 1))
    is_quoted = is_distinct and shape.rows[0].text.startswith('"')
    is_time = DATE_NAME.search(fold(first)) or fold(first) in ("t", "time")
    if is_time and 1 in numeric and not (in_turn or (is_quoted and 0 in numeric)):
        return False  # the name is the first column's own, so a later one has none
    if is_quoted:
        return True
    joins = (any(numeral(f"{a},{b}") for a, b in pairwise(cells)) for cells in rows)
    if shape.delimiter == "," and all(joins):
        return False  # the extra cell is as likely to be half of 12,5 or 1,234
    if 0 in numeric:
        return in_turn or (is_distinct and len(labels) > 9 and all(map(str.isdecimal, labels)))
    times = all(":" in cells[1] for cells in rows)
    all_numbers = numeric == list(range(1 + times, shape.width))
    return all_numbers or (is_distinct and shape.width - 1 in numeric)
