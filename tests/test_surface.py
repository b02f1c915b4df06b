"""Programs written against a release must keep working, so no line of surface.txt may ever go."""

import re
from pathlib import Path

from surface import surface

PINNED = set((Path(__file__).parent / "surface.txt").read_text().splitlines())
_PRESET = "recog.Recogniser.__init__ preset: keyword, default "
_DIVERGENCE = "recog analyse divergence --compensate: default 'none,vts,vts:alpha=random,evts:alpha=random,dpmc"
IMPROVED = {_PRESET + "'balanced'": _PRESET + "None", _DIVERGENCE + "'": _DIVERGENCE + ":alpha=random'"}
# It is still vts, but a model's network is now used unless a scheme is named.
for _ALIGN in ("recog.align compensate: keyword, default ", "recog align --compensate: default "):
    IMPROVED[_ALIGN + "'vts'"] = _ALIGN + "None"

# It is still mllr for a little speech, but map is better from two minutes on.
for _ADAPT in ("recog.adapt method: keyword, default ", "recog adapt --method: default "):
    IMPROVED[_ADAPT + "'mllr'"] = _ADAPT + "None"


def test_nothing_public_has_gone_or_changed():
    """What was required may become optional, which breaks no caller, and a default may improve."""
    lines = set(surface())
    once_required = {re.sub("default .*", "required", line) for line in lines}
    assert sorted(line for line in PINNED - lines - once_required if IMPROVED.get(line) not in lines) == []


def test_nothing_has_become_public_unnoticed():
    """If it is meant, add its lines to surface.txt."""
    assert sorted(set(surface()) - PINNED) == []
