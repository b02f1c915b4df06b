"""From the text of a JSGF file to its rules."""

import functools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from recog.language.grammar.rule_expansion import MAX_PARTS
from recog.language.grammar.rules import (
    NULL,
    VOID,
    Choice,
    Expansion,
    Reference,
    Repeat,
    RuleSet,
    Series,
    Tagged,
    optional,
)
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.text import quoted, read_lines

MAX_NESTING = 100
MAX_CHARACTERS = 4_000_000

_SYNTAX = r"""
start: _HEADER? [_GRAMMAR WORD ";"] rule*
rule: [PUBLIC] NAME "=" choice ";"
choice: alternative ("|" alternative)*
alternative: [WEIGHT] item+
?item: WORD -> word
    | QUOTED -> phrase
    | NAME -> reference
    | "(" choice ")"
    | "[" choice "]" -> maybe
    | item "*" -> any_number
    | item "+" -> repeat
    | item TAG -> tagged

_HEADER: /#JSGF\b[^;\n]*;?/i
_GRAMMAR: "grammar"i
PUBLIC: "public"i
NAME: /<[^<>\n]+>/
WORD: /[^\s;=|*+<>()\[\]{}"“”\/]+(?:\/[^\s;=|*+<>()\[\]{}"“”\/]+)*+/
QUOTED: /"(?:[^"\\\n]|\\.)*+"|“[^”\n]*”/
TAG: /\{(?:[^}\\]|\\[\s\S])*+\}/
WEIGHT: /\/[^\/*\n][^\/\n]*\//
%ignore /\s+/
%ignore /\/\/[^\n]*/
%ignore /\/\*[\s\S]*?\*\//
"""
_SPECIAL: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}
_DEPTH_CHANGE = {"LPAR": 1, "LSQB": 1, "RPAR": -1, "RSQB": -1}
_ESCAPE = re.compile(r'\\([\\"{}])')
_UNCLOSED = {"/*": "*/", "/": "/", "{": "}", '"': '"', "“": "”", "<": ">"}


class _Rule(NamedTuple):
    head: Reference
    body: Expansion
    public: bool


class _Fault(Exception):
    """The problem and the line."""


def read_rules(path: PathName) -> RuleSet:
    try:
        return _resolve(*_parse("".join(_numbered_text(path))))
    except _Fault as fault:
        raise file_error(path, *fault.args) from None


def _numbered_text(path: PathName) -> Iterator[str]:
    """Blank lines are put back, so that the parser counts lines as an editor does."""
    previous, size = 1, 0
    for number, line in read_lines(path):
        size += number - previous + len(line)
        if size > MAX_CHARACTERS:
            raise _Fault(f"the grammar has over {MAX_CHARACTERS:,} characters, the limit; shorten it", number)
        yield "\n" * (number - previous) + line
        previous = number


class _Builder(Transformer[Token, Any]):
    """Called as each construct is recognised, so depth costs no recursion."""

    def start(self, children: list[Any]) -> tuple[str, list[_Rule]]:
        return str(children[0] or ""), children[1:]

    def rule(self, children: list[Any]) -> _Rule:
        public, name, body = children
        return _Rule(_reference(name), body, public is not None)

    def choice(self, children: list[tuple[float, Expansion]]) -> Expansion:
        possible = [(weight, part) for weight, part in children if weight > 0]
        if len(possible) < 2:
            return possible[0][1] if possible else VOID
        # Dividing by the largest keeps the sum finite.
        largest = max(weight for weight, _ in possible)
        log_total = math.log(largest) + math.log(sum(weight / largest for weight, _ in possible))
        return Choice(tuple((log_total - math.log(weight), part) for weight, part in possible))

    def alternative(self, children: list[Any]) -> tuple[float, Expansion]:
        weight, *parts = children
        return 1.0 if weight is None else _weight(weight), Series(tuple(parts)) if parts[1:] else parts[0]

    def word(self, children: list[Token]) -> str:
        return str(children[0])

    def phrase(self, children: list[Token]) -> Series:
        return Series(tuple(_unwrapped(children[0]).split()))

    def reference(self, children: list[Token]) -> Reference:
        return _reference(children[0])

    def maybe(self, children: list[Expansion]) -> Choice:
        return optional(children[0])

    def any_number(self, children: list[Expansion]) -> Choice:
        return optional(Repeat(children[0]))

    def repeat(self, children: list[Expansion]) -> Repeat:
        return Repeat(children[0])

    def tagged(self, children: list[Any]) -> Tagged:
        return Tagged(children[0], _unwrapped(children[1]))


def _unwrapped(token: Token) -> str:
    return _ESCAPE.sub(r"\1", token[1:-1]).strip()


def _reference(token: Token) -> Reference:
    return Reference(" ".join(token[1:-1].split()), token.line or 1)


def _weight(token: Token) -> float:
    try:
        # Weights are Java's floats, which may end in f.
        weight = float(token[1:-1].strip().rstrip("fF"))
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise _Fault(f"{quoted(token)} is not a weight; write a number of 0 or more, as in /2.5/", token.line)
    return weight


@functools.cache
def _parser() -> Lark:
    return Lark(_SYNTAX, parser="lalr", transformer=_Builder())


def _parse(text: str) -> tuple[str, list[_Rule], list[Reference]]:
    """The grammar's name, its rules, and every mention of a rule."""
    parser = _parser().parse_interactive(text)
    mentions: list[Reference] = []
    depth, last = 0, None
    try:
        for count, last in enumerate(parser.iter_parse(), 1):
            if count > MAX_PARTS:
                raise _Fault(
                    f"the grammar has over {MAX_PARTS:,} words and operators, the limit; shorten it", last.line
                )
            depth += _DEPTH_CHANGE.get(last.type, 0)
            if depth > MAX_NESTING:
                raise _Fault(f"brackets nest over {MAX_NESTING} deep, the limit; flatten the rule", last.line)
            if last.type == "NAME":
                mentions.append(_reference(last))
        name, rules = parser.feed_eof(last)
    except UnexpectedCharacters as error:
        raise _stray_character(text[error.pos_in_stream :], error.line) from None
    except UnexpectedToken as error:
        raise _stray_token(error.token, depth) from None
    return name, rules, mentions


def _stray_character(rest: str, line: int) -> _Fault:
    for opening, closing in _UNCLOSED.items():
        if rest.startswith(opening):
            return _Fault(f"{opening} is never closed; add {closing}", line)
    return _Fault(f"{rest[0]} closes nothing; remove it, or put the word in double quotes", line)


def _stray_token(token: Token, depth: int) -> _Fault:
    if token.type == "$END":
        missing = "close its brackets and end it with ;" if depth else "finish it, and end it with ;"
        return _Fault(f"the file stops in the middle of a statement; {missing}", token.line)
    if token.lower() == "import":
        return _Fault("imports are not supported; copy the rules into this file", token.line)
    if token == "=":
        remedy = "end the statement before this one with ;"
    elif token == ";" and depth:
        remedy = "close every bracket, with something inside it"
    elif token.type == "WEIGHT":
        remedy = "put a weight at the start of an alternative"
    else:
        remedy = "write rules such as: public <name> = one | two [three];"
    return _Fault(f"{quoted(token)} is out of place; {remedy}", token.line)


def _resolve(grammar_name: str, rules: list[_Rule], mentions: list[Reference]) -> RuleSet:
    bodies: dict[str, Expansion] = {}
    for head, body, _ in rules:
        if head.name in _SPECIAL:
            raise _Fault(f"<{head.name}> is built in; give the rule another name", head.line)
        if head.name in bodies:
            first = next(rule.head.line for rule in rules if rule.head.name == head.name)
            raise _Fault(
                f"{_shown(head)} is already defined on line {first}; rename one, or join them with |",
                head.line,
            )
        bodies[head.name] = body
    own_names = {grammar_name, grammar_name.rpartition(".")[2]}
    for mention in mentions:
        qualifier, _, local = mention.name.rpartition(".")
        if mention.name in bodies:
            continue
        if mention.name.upper() in _SPECIAL:
            bodies[mention.name] = _SPECIAL[mention.name.upper()]
        elif qualifier in own_names and local in bodies:
            bodies[mention.name] = Reference(local, mention.line)
        else:
            raise _Fault(
                f"{_shown(mention)} is not defined; define it in this file, or check its spelling and case",
                mention.line,
            )
    public = tuple(rule.head for rule in rules if rule.public)
    if not public:
        raise _Fault(
            "no rule is public; write public before each rule that is a whole sentence",
            rules[0].head.line if rules else 1,
        )
    return RuleSet(bodies, public)


def _shown(reference: Reference) -> str:
    return quoted(f"<{reference.name}>")
