"""Lattices in HTK's Standard Lattice Format."""

import re

from recog.recognition.results import Result
from recog.support.errors import RecogError

# HTK takes an apostrophe for a quotation mark only at the start of a string.
_NEEDS_BACKSLASH = re.compile(r"""^'|["\\]""")
_NEEDS_OCTAL = re.compile(r"[\s\x00-\x1f\x7f]")


def slf(result: Result) -> str:
    """Words are on the links. The scores are natural logarithms, which is HTK's default."""
    lattice = result.lattice
    if lattice is None:
        raise RecogError(f"utterance {result.id}: it has no lattice; ask for lattices when decoding")
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_escaped(result.id)}",
        f"lmscale={lattice.lm_weight:g}",
        f"N={len(lattice.times)} L={len(lattice.links)}",
    ]
    lines += (f"I={number} t={time:.3f}" for number, time in enumerate(lattice.times))
    for number, link in enumerate(lattice.links):
        word = "!NULL" if link.word is None else _escaped(link.word)
        lines.append(f"J={number} S={link.source} E={link.target} W={word} a={link.acoustic:.4f} l={link.language:.4f}")
    return "\n".join(lines)


def _escaped(text: str) -> str:
    text = _NEEDS_BACKSLASH.sub(r"\\\g<0>", text)
    return _NEEDS_OCTAL.sub(lambda match: "".join(f"\\{byte:03o}" for byte in match[0].encode()), text)
