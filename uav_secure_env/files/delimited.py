"""Splitting a table's text into cells, as MATLAB, NumPy and spreadsheets save it."""

import csv
import re
import unicodedata

from uav_secure_env.errors import InputError

_ERROR_CELL = re.compile(r"#(N/[AD]|NV|[¡¿]?[A-Z/0]+[!?])")  # As a spreadsheet writes one.
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
MAX_ROWS = 200_000  # Twice the most slots.
MAX_CELLS = 4_000_000
_MAX_LINES = 2**21  # A spreadsheet may export its million blank rows.
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2000

Row = tuple[int, list[str]]  # A line number and its cells.


def key_of(heading: str) -> str:
    """A heading without its case and punctuation."""
    return re.sub(r"[\W_]", "", heading).lower()


def is_comment(row: Row) -> bool:
    """Whether it opens with # or %, and not for a spreadsheet's error or a number too wide to show."""
    first, *rest = row[1]
    is_too_wide = first.startswith("###") and not first.strip("#") and rest and numbers_in(rest) == rest
    return first.startswith(("#", "%")) and not (is_too_wide or _ERROR_CELL.fullmatch(first))


def numbers_in(cells: list[str]) -> list[str]:
    """The cells that are plain numbers."""
    return [cell for cell in cells if NUMBER.fullmatch(cell)]


def _too_large() -> InputError:
    return InputError(f"the table is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def _rows(lines: list[str], separator: str) -> list[Row]:
    """The non-empty rows, without empty cells at their ends. A header loses its comment sign."""
    if separator == " ":  # A unit belongs to its heading.
        lines = [re.sub(r"(?<! ) +(?=[(\[])", "", line.replace("\t", " ")) for line in lines]
    reader = csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    widest = 0
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells[:1] in (["#"], ["%"]) and len(cells) > 1:
            cells[:2] = [" ".join(cells[:2])]
        if cells and not cells[0].lower().startswith("sep="):
            rows.append((reader.line_num, cells))
            widest = max(widest, len(cells))
        if len(rows) > MAX_ROWS or len(rows) * widest > MAX_CELLS:  # Short rows are filled out later.
            raise _too_large()
    return rows


def split_table(text: str) -> list[Row]:
    """The rows, split at the separator that leaves the most digits in plain numbers."""
    if text.count("\n") > _MAX_LINES:
        raise _too_large()
    lines = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").split("\n")
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines if line.strip()][:_SAMPLED_LINES]

    def digits(separator: str) -> int:
        found = (numbers_in(cells) for _, cells in _rows(sample, separator))
        return sum(sum(map(str.isdigit, "".join(numbers))) for numbers in found if len(numbers) > 1)

    try:
        separator = max(";\t|, ", key=digits)
        if max(lines, key=len).count(separator) > MAX_CELLS:
            raise _too_large()
        return _rows(lines, separator)
    except csv.Error as error:
        raise InputError(str(error)) from None
