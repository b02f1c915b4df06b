"""The rules of a grammar as a tree, free of the syntax that they were written in."""

from dataclasses import dataclass

from recog.support.errors import RecogError, file_error
from recog.support.text import quoted


@dataclass(frozen=True, eq=False, slots=True)
class Reference:
    """One mention of a rule's name, and where it is written."""

    name: str
    file: str
    line: int | None

    def __str__(self) -> str:
        return quoted(f"<{self.name}>")

    def error(self, problem: str) -> RecogError:
        """Return an error that names the file and the line of this mention."""
        return file_error(self.file, problem, self.line)


@dataclass(frozen=True, eq=False, slots=True)
class Text:
    """Words as they are written, with any punctuation and numbers."""

    text: str


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    """One part after another. With no parts, it matches silently."""

    parts: tuple["Expansion", ...]


@dataclass(frozen=True, eq=False, slots=True)
class Choice:
    """One of several alternatives, each with its cost before it. With none, it never matches."""

    alternatives: tuple[tuple[float, "Expansion"], ...]


@dataclass(frozen=True, eq=False, slots=True)
class Repeat:
    """A part that is said once or more."""

    part: "Expansion"


@dataclass(frozen=True, eq=False, slots=True)
class Tagged:
    """A part with a tag, which a result reports if the part was said."""

    part: "Expansion"
    tag: str


Expansion = str | Text | Reference | Series | Choice | Repeat | Tagged
"""Any part of a rule. A string is one spoken word."""

NULL = Series(())
VOID = Choice(())


@dataclass(frozen=True, eq=False, slots=True)
class Rule:
    """The definition `head = body`."""

    head: Reference
    body: Expansion
    public: bool = False


@dataclass(frozen=True, eq=False)
class RuleSet:
    """The linked rules of a grammar. `targets` gives the rule that each reference means.

    The `public` rules are the sentences.

    `language` is the one in which numbers are read, if it is not English.
    """

    targets: dict[Reference, Rule]
    public: tuple[Reference, ...]
    language: str | None = None


def optional(part: Expansion) -> Choice:
    """Return a choice of the part or nothing, at no cost."""
    return Choice(((0.0, part), (0.0, NULL)))
