"""Text as ASCII that pdfLaTeX prints as it was typed, with no package."""

import re
import unicodedata

ESCAPES = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after a line break, these would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"±": r"$\pm$", "\u2212": "$-$", "\u2013": "--", "\u2014": "---", '"': "''", "`": "{`}"}
    | {"\u2018": "{`}", "\u2019": "'", "\u201c": "{``}", "\u201d": "''", "\u2032": "$'$"}
    | {"°": r"$^\circ$", "\u00d7": r"$\times$", "\u00b5": r"$\mu$", "\u2299": r"$\odot$"}
    | {
        letter: f"\\{name}{{}}"
        for letter, name in zip(
            "ßøØæÆœŒłŁ\u0131", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L", "i"], strict=True
        )
    }
    # These Greek letters look like Latin ones, and TeX has no others.
    | {chr(0x391 + k): latin for k, latin in enumerate("AB..EZH.IK.MN.O.P..T..X") if latin != "."}
    | {"\u03bf": "o", "\u03c2": r"$\varsigma$"}
)
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")


def _character(character: str) -> str | None:
    if character in ESCAPES:
        return ESCAPES[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    if greek := GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.title()}$"
    is_accented_greek = marks and "GREEK" in unicodedata.name(letter, "")
    return _character(letter) if is_accented_greek else None


def can_print(text: str) -> bool:
    return all(map(_character, unicodedata.normalize("NFC", text)))


def escape(text: object) -> str:
    """A character that pdfLaTeX lacks, and would stop at, becomes its code."""
    characters = unicodedata.normalize("NFC", str(text))
    return "".join(_character(x) or f"(U+{ord(x):04X})" for x in characters)
