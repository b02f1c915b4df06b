"""Slots: the tags of a grammar that have the form {name=value}."""

import re
from collections.abc import Iterable

_NAME = r"[\w$][\w$.-]*"
_SLOT = re.compile(rf"""\s*({_NAME})\s*=\s*(?:"([^"]*)"|'([^']*)'|([^;]*))\s*(?:;|$)""")


def slots_of(tags: Iterable[str]) -> dict[str, str]:
    """Return the name and value in each tag such as `room=kitchen`. Other tags are passed over.

    A tag may set several, as in `room="living room"; state=on`. A name that is set twice keeps its last value.
    """
    slots = {}
    for tag in tags:
        position = 0
        while slot := _SLOT.match(tag, position):
            name, double_quoted, single_quoted, bare = slot.groups(default="")
            slots[name] = double_quoted or single_quoted or bare.strip()
            position = slot.end()
    return slots
