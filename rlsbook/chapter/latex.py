"""Text as LaTeX that needs no package, under pdfLaTeX or any other engine."""

import unicodedata
import warnings

_TEXT = {
    **{mark: "\\" + mark for mark in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after \\, these would be its arguments
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", '"': "''"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "£": r"\pounds{}"},
    **{"€": r"\texteuro{}", "°": r"\textdegree{}", "‰": r"\textperthousand{}"},
}
_MATH = {
    **{"<": "<", ">": ">", "|": "|", "−": "-", "⁄": "/", "′": "'", "‖": r"\|", "√": r"\surd"},
    **{"±": r"\pm", "×": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne"},
    **{"≈": r"\approx", "∞": r"\infty", "→": r"\to", "←": r"\gets", "⊤": r"\top", "∂": r"\partial"},
    **{"ε": r"\varepsilon", "λ": r"\lambda", "Λ": r"\Lambda", "ς": r"\varsigma", "ο": "o"},
    **{c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδζηθικμνξπρστυφχψω"},
    **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327",
        "`'^~=u.\"rvc",
        strict=True,
    )
)
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}


def latex_text(text: str) -> str:
    """Escape text. A character that LaTeX's own fonts lack becomes its code, with a warning."""
    pieces: list[str] = []
    for character in text:
        if character in _ACCENTS and pieces:
            pieces[-1] = f"\\{_ACCENTS[character]}{{{pieces[-1]}}}"
        else:
            pieces.append(_escaped(character))
    return "".join(pieces)


def _escaped(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _MATH:
        return f"${_MATH[character]}$"
    if character.isascii():
        return character if character.isprintable() else " "
    if (plain := unicodedata.normalize("NFKD", character)) != character:
        script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
        return f"\\{script}{{{latex_text(plain)}}}" if script else latex_text(plain)
    code = f"U+{ord(character):04X}"
    warnings.warn(
        f"LaTeX's own fonts lack {character!r}, so it is written as {code}.", stacklevel=1
    )
    return f"({code})"
