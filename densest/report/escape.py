"""Users' text stays text."""

import re
import unicodedata


def _greek(letter: str) -> str:
    """pdfLaTeX has Greek only in mathematics."""
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.title() if letter.isupper() else name.lower()}$"


LAST_LATIN = "\u017f"  # the end of Latin Extended-A
PUNCTUATION = "–—‘’“”…€"
LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",  # after a line break, [ and * would be its options
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    **{letter: _greek(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"},
}


def latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(LATEX.get(c, c) for c in text))


def beyond_pdflatex(source: str) -> str:
    """Some of the characters that pdfLaTeX cannot set without a package: all but Latin letters and punctuation."""
    foreign = [c for c in dict.fromkeys(source) if c > LAST_LATIN and c not in PUNCTUATION]
    return " ".join(foreign[:8])


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$~&#])", r"\\\1", text)
