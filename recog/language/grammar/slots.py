"""Slots: the tags of a grammar that have the form {name=value}, or {name}."""

import re
from collections.abc import Iterable, Iterator

_NAME = r"[\w$][\w$.-]*"
_SLOT = re.compile(rf"""\s*({_NAME})\s*=\s*(?:"([^"]*)"|'([^']*)'|([^;]*))\s*(?:;|$)""")


def slots_of(tags: Iterable[str]) -> dict[str, str]:
    """Return the name and value in each tag such as `room=kitchen`. A name that is set twice keeps its last value."""
    return {name: value for tag in tags for name, value in settings_of(tag)}


def settings_of(tag: str) -> Iterator[tuple[str, str]]:
    """Yield each name and value that a tag sets. It may set none, or several, as in `room="living room"; state=on`."""
    position = 0
    while slot := _SLOT.match(tag, position):
        name, double_quoted, single_quoted, bare = slot.groups(default="")
        yield name, double_quoted or single_quoted or bare.strip()
        position = slot.end()


def is_slot_name(tag: str) -> bool:
    """Return whether a tag is only a name, and so captures what was said."""
    return re.fullmatch(_NAME, tag) is not None
