"""The rules of a grammar as a tree, free of the syntax that they were written in."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False, slots=True)
class Reference:
    name: str
    line: int


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """One part after another. With no parts, it matches silently."""

    parts: tuple["Expansion", ...]


@dataclass(frozen=True, eq=False, slots=True)
class Choice:
    """Pairs of a cost and an alternative. With none, it never matches."""

    alternatives: tuple[tuple[float, "Expansion"], ...]


@dataclass(frozen=True, eq=False, slots=True)
class Repeat:
    """Once or more."""

    part: "Expansion"


@dataclass(frozen=True, eq=False, slots=True)
class Tagged:
    part: "Expansion"
    tag: str


Expansion = str | Reference | Series | Choice | Repeat | Tagged
"""A string is one word."""

NULL = Series(())
VOID = Choice(())


@dataclass(frozen=True, eq=False)
class RuleSet:
    """`bodies` has an entry for the name in every reference."""

    bodies: dict[str, Expansion]
    public: tuple[Reference, ...]


def optional(part: Expansion) -> Choice:
    return Choice(((0.0, part), (0.0, NULL)))
