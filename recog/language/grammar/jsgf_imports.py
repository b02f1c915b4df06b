"""Finding the rule that each name in a JSGF grammar means, in its own file or in one that it imports."""

import itertools
import os
import re
from pathlib import Path

from recog.language.grammar.jsgf_files import MAX_CHARACTERS, SUFFIXES, read_grammar_text
from recog.language.grammar.jsgf_syntax import parse
from recog.language.grammar.rules import NULL, VOID, Expansion, Reference, Rule, RuleSet
from recog.support.errors import file_error

_LOCALE = re.compile(r"#JSGF[ \t]+[^\s;]+[ \t]+[^\s;]+[ \t]+(?!en)([\w-]+)", re.IGNORECASE)
_BUILT_IN: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}


def link_rules(text: str, file: str, folder: Path) -> RuleSet:
    """Return the rules of a grammar and of all that it imports.

    `text` is the main grammar, `file` is what messages call it, and `folder` is where its imports are.
    """
    main = _GrammarFile(text, file, folder)
    linker = _Linker(main)
    public = tuple(rule.head for rule in main.rules.values() if rule.public)
    if not public:
        line = next((rule.head.line for rule in main.rules.values()), 1)
        raise file_error(file, "no rule is public; write public before each rule that is a whole sentence", line)
    locale = _LOCALE.search(text)
    return RuleSet(linker.link(), public, locale[1] if locale else None)


class _GrammarFile:
    """One parsed file, with its rules by name."""

    def __init__(self, text: str, file: str, folder: Path) -> None:
        self.file = file
        self.folder = folder
        self.size = len(text)
        self.name, self.imports, rules, self.mentions = parse(text, file)
        self.rules: dict[str, Rule] = {}
        for rule in rules:
            head = rule.head
            if head.name in _BUILT_IN:
                raise head.error(f"<{head.name}> is built in; give the rule another name")
            first = self.rules.setdefault(head.name, rule)
            if first is not rule:
                raise head.error(
                    f"{head} is already defined on line {first.head.line}; rename one, or join them with |"
                )

    def public_rule(self, name: str, wanted_by: Reference) -> Rule:
        """Return the rule of this name for another file, or blame the reference that wants it."""
        if name not in self.rules:
            raise wanted_by.error(f"{wanted_by} is not defined in {self.file}; check its spelling and case")
        if not self.rules[name].public:
            raise wanted_by.error(f"{wanted_by} is private; write public before it in {self.file}")
        return self.rules[name]


class _Linker:
    """The files that a grammar needs. Each is read once, so grammars may import each other."""

    def __init__(self, main: _GrammarFile) -> None:
        self._main = main
        self._unlinked = [main]
        self._files = {os.path.realpath(main.file): main}

    def link(self) -> dict[Reference, Rule]:
        """Return the rule that each reference means, in all the files."""
        targets: dict[Reference, Rule] = {}
        while self._unlinked:
            grammar = self._unlinked.pop()
            imported = self._imported_rules(grammar)
            targets |= {rule.head: rule for rule in grammar.rules.values()}
            targets |= {mention: self._target(mention, grammar, imported) for mention in grammar.mentions}
        return targets

    def _imported_rules(self, grammar: _GrammarFile) -> dict[str, set[Rule]]:
        """Return the rules that each imported name may mean. `import <a.b.c>` gives both <c> and <b.c>."""
        meanings: dict[str, set[Rule]] = {}
        for wanted in grammar.imports:
            qualifier, _, name = wanted.name.rpartition(".")
            if not qualifier:
                raise wanted.error(f"{wanted} names no rule; write import <file.rule>; or import <file.*>;")
            short_name = qualifier.rpartition(".")[2]
            other = self._open(qualifier, grammar, wanted)
            if other is None:
                expected = grammar.folder / f"{short_name}.gram"
                raise wanted.error(f"{wanted} cannot be imported, as there is no {expected}; put the grammar there")
            if name == "*":
                rules = [rule for rule in other.rules.values() if rule.public]
            else:
                rules = [other.public_rule(name, wanted)]
            for rule in rules:
                for alias in (rule.head.name, f"{short_name}.{rule.head.name}"):
                    meanings.setdefault(alias, set()).add(rule)
        return meanings

    def _target(self, mention: Reference, grammar: _GrammarFile, imported: dict[str, set[Rule]]) -> Rule:
        """Return the rule that a reference means: one in its own file, an imported one, or a built-in one."""
        qualifier, _, name = mention.name.rpartition(".")
        if mention.name in grammar.rules:
            return grammar.rules[mention.name]
        if qualifier in (grammar.name, grammar.name.rpartition(".")[2]) and name in grammar.rules:
            return grammar.rules[name]
        if meanings := imported.get(mention.name):
            if len(meanings) > 1:
                files = " and ".join(sorted(rule.head.file for rule in meanings))
                raise mention.error(f"{mention} is in {files}; say which is meant, as in <grammar.{name}>")
            return next(iter(meanings))
        if mention.name.upper() in _BUILT_IN:
            return Rule(mention, _BUILT_IN[mention.name.upper()])
        # A name with its grammar's in front needs no import.
        if other := self._open(qualifier, grammar, mention):
            return other.public_rule(name, mention)
        raise mention.error(f"{mention} is not defined; define or import it, or check its spelling and case")

    def _open(self, name: str, importer: _GrammarFile, wanted_by: Reference) -> _GrammarFile | None:
        """Return the grammar of this name, which is read on first use, or None if there is no such file."""
        path = _find_file(name, (importer.folder, self._main.folder))
        if path is None:
            return None
        key = os.path.realpath(path)
        if key not in self._files:
            text = read_grammar_text(path)
            if len(text) + sum(file.size for file in self._files.values()) > MAX_CHARACTERS:
                raise wanted_by.error(f"the grammars have over {MAX_CHARACTERS:,} characters, the limit; shorten them")
            self._files[key] = _GrammarFile(text, str(path), path.parent)
            self._unlinked.append(self._files[key])
        return self._files[key]


def _find_file(name: str, folders: tuple[Path, ...]) -> Path | None:
    """Return the file of a grammar. That of a.b is a/b.gram, a.b.gram or b.gram, in any of the folders."""
    parts = name.split(".")
    if not all(parts) or "/" in name or "\\" in name:
        return None
    stems = ("/".join(parts), name, parts[-1])
    for stem, folder, suffix in itertools.product(stems, folders, SUFFIXES):
        path = folder / f"{stem}{suffix}"
        if os.path.isfile(path):
            return path
    return None
