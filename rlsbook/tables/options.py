"""What the user may say about a file, and the limits on any file."""

from dataclasses import dataclass

MAX_COLUMNS = 2_000
MAX_LINE_LENGTH = 100_000  # characters
HEAD_LINES = 1_000  # the layout and the kind of each column are judged on this many lines

#: The delimiter that stands for any run of spaces and tabs.
SPACE = " "
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": SPACE}
DECIMAL_MARKS = {"point": ".", "comma": ","}
ALL = "all"  # the tables of a file, pooled
DATE_ORDERS = ("day-first", "month-first", "year-first")


@dataclass(frozen=True)
class ReadOptions:
    """Answers to the questions that a file can leave open. ``None`` means: find out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # the line of the names, counted from 1; 0 if there is none
    sheet: str | None = None
    table: int | str | None = None  # counted from 1, or ALL
    missing: tuple[str, ...] = ()  # further spellings of a gap
    skip_lines: tuple[range, ...] = ()
    skip_bad_rows: bool = False
    time: str | None = None  # the column of time, or several separated by commas
    dates: str | None = None  # one of DATE_ORDERS
    keep_order: bool = False

    def skips(self, line: int) -> bool:
        """Whether the user asked to leave this line out."""
        return any(line in lines for lines in self.skip_lines)
