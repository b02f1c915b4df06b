"""Programs written against a release must keep working, so no line of surface.txt may ever go."""

from pathlib import Path

from surface import surface

PINNED = set((Path(__file__).parent / "surface.txt").read_text().splitlines())


def test_nothing_public_has_gone_or_changed():
    assert sorted(PINNED - set(surface())) == []


def test_nothing_has_become_public_unnoticed():
    """If it is meant, add its lines to surface.txt."""
    assert sorted(set(surface()) - PINNED) == []
