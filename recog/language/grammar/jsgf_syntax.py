"""From the text of a JSGF file to its rules."""

import functools
import itertools
import math
import re
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from recog.language.grammar.rule_expansion import MAX_PARTS
from recog.language.grammar.rules import (
    VOID,
    Choice,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tagged,
    Text,
    optional,
)
from recog.support.errors import file_error
from recog.support.text import quoted

MAX_NESTING = 100
MAX_RANGE = 10_000

_SYNTAX = r"""
start: _HEADER? [_GRAMMAR WORD ";"] statement*
?statement: rule | _IMPORT NAME ";" -> imported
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
_IMPORT: "import"i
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
# Near enough to the parser's tokens, and twenty times as quick to count.
_PART = re.compile(r"[^\s;=|*+()\[\]]+|\S")
_DEPTH_CHANGE = {"LPAR": 1, "LSQB": 1, "RPAR": -1, "RSQB": -1}
_ESCAPE = re.compile(r'\\([\\"{}])')
_RANGE = re.compile(r"(-?\d{1,15})\.\.(-?\d{1,15})(?:,(\d{1,15}))?")  # Rhasspy's 0..100,5
_UNCLOSED = {"/*": "*/", "/": "/", "{": "}", '"': '"', "“": "”", "<": ">"}


class ParsedFile(NamedTuple):
    """What one file holds.

    `name` is the one that the grammar declares, and `mentions` are the references in the bodies of its rules.
    """

    name: str
    imports: list[Reference]
    rules: list[Rule]
    mentions: list[Reference]


class _Fault(Exception):
    """A mistake in a grammar. Its arguments are the problem and the line."""


def parse(text: str, file: str) -> ParsedFile:
    """Parse the text of one file. `file` is what messages call it."""
    try:
        return _parse(text, file)
    except _Fault as fault:
        raise file_error(file, *fault.args) from None


class _Builder(Transformer[Token, Any]):
    """A method for each rule of `_SYNTAX`, which builds that construct from its children.

    Each is called as its construct is recognised, so depth costs no recursion.
    """

    def start(self, children: list[Any]) -> tuple[str, list[Rule | Reference]]:
        return str(children[0] or ""), children[1:]

    def imported(self, children: list[Token]) -> Reference:
        return children[0].value

    def rule(self, children: list[Any]) -> Rule:
        public, name, body = children
        return Rule(name.value, body, public is not None)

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
        body = parts[0] if len(parts) == 1 else Series(tuple(parts))
        if weight is None:
            return 1.0, body
        return _weight(weight), body

    def word(self, children: list[Token]) -> Expansion:
        word = str(children[0])
        if _RANGE.fullmatch(word):
            return self.choice([(1.0, Text(str(number))) for number in _numbers_in(children[0])])
        return word if word.isalpha() else Text(word)

    def phrase(self, children: list[Token]) -> Text:
        return Text(_unwrapped(children[0]))

    def reference(self, children: list[Token]) -> Reference:
        return children[0].value

    def maybe(self, children: list[Expansion]) -> Choice:
        return optional(children[0])

    def any_number(self, children: list[Expansion]) -> Choice:
        return optional(Repeat(children[0]))

    def repeat(self, children: list[Expansion]) -> Repeat:
        return Repeat(children[0])

    def tagged(self, children: list[Any]) -> Tagged:
        return Tagged(children[0], _unwrapped(children[1]))


def _unwrapped(token: Token) -> str:
    """Return what is between a token's quotes or braces, without its escapes."""
    return _ESCAPE.sub(r"\1", token[1:-1]).strip()


def _numbers_in(token: Token) -> range:
    """Return the numbers of a range such as 0..100 or 0..100,5, which includes its ends."""
    first, last, step = map(int, next(_RANGE.finditer(token)).groups("1"))
    numbers = range(first, last + 1, step) if step else range(0)
    if not numbers:
        raise _Fault(
            f"{quoted(token)} holds no numbers; write the lower first, as in (0..100) or (0..100,5)", token.line
        )
    if len(numbers) > MAX_RANGE:
        raise _Fault(
            f"{quoted(token)} has over {MAX_RANGE:,} numbers, the limit; build it of smaller rules", token.line
        )
    return numbers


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


def _parse(text: str, file: str) -> ParsedFile:
    excess = next(itertools.islice(_PART.finditer(text), MAX_PARTS, None), None)
    if excess:
        line = 1 + text.count("\n", 0, excess.start())
        raise _Fault(f"the grammar has over {MAX_PARTS:,} words and operators, the limit; shorten it", line)
    parser = _parser().parse_interactive(text)
    references: list[Reference] = []
    depth = 0
    last = None
    try:
        for last in parser.iter_parse():
            depth += _DEPTH_CHANGE.get(last.type, 0)
            if depth > MAX_NESTING:
                raise _Fault(f"brackets nest over {MAX_NESTING} deep, the limit; flatten the rule", last.line)
            if last.type == "NAME":
                # The token reaches the builder next, which does not know the file.
                last.value = Reference(" ".join(last[1:-1].split()), file, last.line)
                references.append(last.value)
        name, statements = parser.feed_eof(last)
    except UnexpectedCharacters as error:
        raise _stray_character(text[error.pos_in_stream :], error.line) from None
    except UnexpectedToken as error:
        raise _stray_token(error.token, depth) from None
    imports = [statement for statement in statements if isinstance(statement, Reference)]
    rules = [statement for statement in statements if isinstance(statement, Rule)]
    declared = {*imports, *(rule.head for rule in rules)}
    mentions = [reference for reference in references if reference not in declared]
    return ParsedFile(name, imports, rules, mentions)


def _stray_character(rest: str, line: int) -> _Fault:
    """Explain why no token can start at the beginning of `rest`."""
    for opening, closing in _UNCLOSED.items():
        if rest.startswith(opening):
            return _Fault(f"{opening} is never closed; add {closing}", line)
    return _Fault(f"{rest[0]} closes nothing; remove it, or put the word in double quotes", line)


def _stray_token(token: Token, depth: int) -> _Fault:
    """Explain why a token cannot come here, inside `depth` brackets."""
    if token.type == "$END":
        missing = "close its brackets and end it with ;" if depth else "finish it, and end it with ;"
        return _Fault(f"the file stops in the middle of a statement; {missing}", token.line)
    if token == "=":
        remedy = "end the statement before this one with ;"
    elif token == ";" and depth:
        remedy = "close every bracket, with something inside it"
    elif token.type == "WEIGHT":
        remedy = "put a weight at the start of an alternative"
    else:
        remedy = "write rules such as: public <name> = one | two [three];"
    return _Fault(f"{quoted(token)} is out of place; {remedy}", token.line)
