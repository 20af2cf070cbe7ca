"""Tables as LaTeX that needs no package, compiles with pdflatex, and fits one column of two."""

import re
import textwrap
import unicodedata

from uav_secure_env.display.tables import Table, parts

_ROOM_PT, _GAP_PT, _LETTER_PT = 225, 5, 4.3  # A column of `article`, and \footnotesize in it.
_NAME_PT = 62
_MOST_LINES = 40  # A `tabular` cannot break, and a page of `article` holds 57.
_OPENING = rf"\noindent{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2}pt}}"
_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    '"': "''",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True))
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SMALL = f"{_CAPITALS.lower()} alpha beta epsilon zeta eta iota kappa mu nu rho tau chi"
_GREEK = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"): f"$\\{name}$"
    for case, names in (("CAPITAL", _CAPITALS), ("SMALL", _SMALL))
    for name in names.split()
}


def _character(character: str) -> str:
    """One that pdflatex has no glyph for is spelt as its code point."""
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if known := _SPECIAL.get(character) or (not marks and _GREEK.get(base)):
        return known
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return character if character.isascii() else f"(U+{ord(character):04X})"


def escaped(cell: str) -> str:
    """Plain text as LaTeX that prints it."""
    return "".join(map(_character, unicodedata.normalize("NFC", cell)))


def _name(cell: str) -> str:
    """A name, with each long word free to break anywhere."""
    words = (
        r"\hskip0pt{}".join(map(escaped, word))
        if re.search(r"[^-]{11}|[^\0-\u052f]", word)
        else escaped(word)
        for word in unicodedata.normalize("NFC", cell).split()
    )
    return r"\raggedright " + " ".join(words)


def _lines(heading: str) -> list[str]:
    return re.sub(r"\((\S*/\S+)\)", r"\1", heading).split()


def _heading(heading: str) -> str:
    return r"\shortstack[r]{" + r"\strut\\".join(map(escaped, _lines(heading))) + r"\strut}"


def as_latex(table: Table) -> str:
    """One `tabular` for the headline figures, and more for the columns and rows that do not fit in it."""
    columns = {name: cells for name, *cells in zip(table.header, *table.rows, strict=True)}
    names = columns.pop(table.header[0])
    if "Against" in columns:
        names = [f"{one} vs. {other}" for one, other in zip(names, columns.pop("Against"), strict=True)]
    order = sorted(columns, key=lambda name: name.startswith("Secret") + 2 * (name == "Kind"))
    widths = [_NAME_PT, *(_GAP_PT + _LETTER_PT * max(map(len, _lines(it) + columns[it])) for it in order)]
    heights = [len(textwrap.wrap(name, int(_NAME_PT / _LETTER_PT))) or 1 for name in names]
    pages = parts([0, *heights], _MOST_LINES)  # Each begins with the header.
    lines = [f"% {table.title}", f"% {table.note}"]
    for part in parts(widths, _ROOM_PT):
        chosen = [order[i - 1] for i in part[1:]]
        figures = ([re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped(cell)) for cell in columns[it]] for it in chosen)
        rows = [map(_heading, [table.header[0], *chosen]), *zip(map(_name, names), *figures, strict=True)]
        typeset = [" & ".join(row) + r" \tabularnewline" for row in rows]
        begin = rf"{_OPENING}\begin{{tabular}}{{@{{}}p{{{_NAME_PT}pt}}{'r' * len(chosen)}@{{}}}}"
        for page in pages:
            header, *body = (typeset[row] for row in page)
            lines += [begin, r"\hline", header, r"\hline", *body, r"\hline"]
            lines += [r"\end{tabular}}\par\medskip", ""]
    return "\n".join(lines)
