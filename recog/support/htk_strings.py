"""Strings as HTK writes them in its label files, dictionaries and lattices."""

import re

STRING = re.compile(r""""(?:\\.|[^\\"])*+"(?!\S)|'(?:\\.|[^\\'])*+'(?!\S)|(?:\\.|\S)+""")
"""One string: in quotation marks, or up to white space. A lone apostrophe, as in 'EM, is part of its word."""

# HTK takes an apostrophe for a quotation mark only at the start of a string.
_NEEDS_BACKSLASH = re.compile(r"""^'|["\\]""")
_NEEDS_OCTAL = re.compile(r"[\s\x00-\x1f\x7f]")
_QUOTED = re.compile(r"""(["'])(.*)\1""")
_ESCAPES = re.compile(r"((?:\\[0-3][0-7]{2})+)|\\(.)")


def escaped(text: str) -> str:
    """Return a text as one string that needs no quotation marks."""
    text = _NEEDS_BACKSLASH.sub(r"\\\g<0>", text)
    return _NEEDS_OCTAL.sub(_as_octal, text)


def unescaped(string: str) -> str:
    """Return the text of a string. HTK writes each byte beyond ASCII as a backslash and three octal digits."""
    in_quotes = _QUOTED.fullmatch(string)
    return _ESCAPES.sub(_escaped_text, in_quotes[2] if in_quotes else string)


def _as_octal(character: re.Match[str]) -> str:
    return "".join(f"\\{byte:03o}" for byte in character[0].encode())


def _escaped_text(escape: re.Match[str]) -> str:
    """Return what a run of octal bytes stands for, in UTF-8 or else in Latin-1, or the character after a backslash."""
    if escape[1] is None:
        return escape[2]
    data = bytes(int(digits, 8) for digits in escape[1].split("\\")[1:])
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
