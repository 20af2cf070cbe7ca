"""Heights as people write them in a map's properties."""

import re
import unicodedata
from typing import Any, NamedTuple

UNITS_M = {"m": 1.0, "ft": 0.3048}
TALLEST_M = 1000.0  # No building is as tall, so such a value is in another unit or is a placeholder.

_MARKS = str.maketrans(
    dict.fromkeys("\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}", "'")
    | {"\N{RIGHT DOUBLE QUOTATION MARK}": '"', "\N{EN DASH}": "-"}
)
_NUMBER = r"[\d.,]+(?: \d{3}(?:[.,]\d+)?)?(?:e\+?\d+)?"
_LENGTH = re.compile(
    rf"\+?(?P<number>{_NUMBER})\s*(?:(?P<m>m\.?|met(?:er|re)s?)|(?P<ft>'|ft\.?|f[eo]{{2}}t)"
    r"\s*(?:(?P<inches>\d+(?:[.,]\d+)?|\.\d+)\s*(?:\"|''|in\.?|inch(?:es)?)?)?)?"
)
_SEPARATOR = re.compile(r";|(?<=[^e'])\s*-\s*(?=\d)")  # Of a list or a range, but not in 7'-4".


class Length(NamedTuple):
    """The likeliest reading, and whether there is another."""

    metres: float
    doubtful: bool


def _number(text: str, scale: float) -> tuple[float, bool]:
    """A number with either mark for its decimals or thousands, and whether it can be read two ways."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        thousands = float(re.sub("[.,]", "", text))
        possible = thousands * scale < TALLEST_M
        if "," in text:
            return thousands if possible else float(text.replace(",", ".")), True
        return float(text), possible
    ungrouped = re.sub(r"[.,](?=\d{3}[.,])| ", "", text)
    return float(ungrouped.replace(",", ".")), False


def _single(text: str, unit: str) -> Length | None:
    found = _LENGTH.fullmatch(text.strip())
    if not found:
        return None
    scale = UNITS_M["m" if found["m"] else "ft" if found["ft"] else unit]
    try:
        number, doubtful = _number(found["number"], scale)
    except ValueError:
        return None
    inches = float((found["inches"] or "0").replace(",", "."))
    return Length(scale * (number + inches / 12), doubtful)


def read_length(written: Any, unit: str = "m") -> Length | None:
    """A height that a building could have, or None. Of a list or a range, the greatest.

    `unit` is that of a number which names none.
    """
    if isinstance(written, int | float) and not isinstance(written, bool):
        possible = 0 < written < TALLEST_M / UNITS_M[unit]
        return Length(written * UNITS_M[unit], False) if possible else None
    text = ";".join(map(str, written)) if isinstance(written, list) else str(written)
    text = unicodedata.normalize("NFKC", text).translate(_MARKS).lower().strip().replace("'-", "'")
    pieces = [piece for piece in _SEPARATOR.split(text) if piece.strip()]
    last = _LENGTH.fullmatch(pieces[-1].strip()) if pieces else None
    if last and (last["m"] or last["ft"]):  # As in 80-95 ft.
        unit = "m" if last["m"] else "ft"
    lengths = [length for piece in pieces if (length := _single(piece, unit))]
    if not lengths or len(lengths) < len(pieces):
        return None
    metres, doubtful = max(lengths)
    return Length(metres, doubtful or len(set(lengths)) > 1) if 0 < metres < TALLEST_M else None


def parse_length(written: Any) -> float | None:
    """Metres from a number or from text such as "12.13 m", "0,8", "40 ft" or 7'4". Or None."""
    length = read_length(written)
    return length.metres if length else None
