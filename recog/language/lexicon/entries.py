"""Pronunciation lexicons, in the forms of CMUdict, Kaldi and HTK."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from recog.language.lexicon.phones import GARBAGE, SILENCE, is_arpabet_phone, standard_spellings
from recog.language.lexicon.toolkits import Entry, plain_entries
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.files import PathName
from recog.support.text import collector_paused, fold, possible_keys, quoted, read_lines

__all__ = ["SILENCE", "Lexicon", "Pronunciation", "read_lexicon"]

_VARIANT_MARK = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_TRAILING_COMMENT = re.compile(r"\s(#|;;|//\s)")
# A word, perhaps in quotes, and then what a spreadsheet or a person would put before its phones.
_WORD_AND_DELIMITER = re.compile(r"""("[^"]+"|[^\s,;|=]+?)\s*([,;|=]|:(?=\s))(?!\d{3}\b)(?=\s*\S)""")
_WORD_HEADING = "words?|spelling|grapheme"
_PROBABILITY_HEADING = "prob(ability)?"
_PHONES_HEADING = "phone(me)?s|pronunciations?|transcription"
_HEADINGS = re.compile(rf"\W*({_WORD_HEADING})\W+({_PHONES_HEADING})\W*", re.IGNORECASE)
_UNSPOKEN = frozenset({"<s>", "</s>", "<eps>"})
_COMMENT_STARTS = ("#", ";", "//")
_HEADING_LINES = 10  # among which a table's headings may be
_SAMPLED_LINES = 100  # from which the delimiter is judged


class Pronunciation(NamedTuple):
    """One way to say a word, and how likely it is."""

    phones: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class Lexicon:
    """The pronunciations of words, keyed by `fold(word)`. Words are sorted, and so are the pronunciations of each.

    Attributes:
        written: The phones as a file wrote them, by the word's key and its phones. Only a model's extra one has these.
        wins: Whether its words take no pronunciations from any other source.
    """

    entries: dict[str, tuple[Pronunciation, ...]]
    written: Mapping[tuple[str, tuple[str, ...]], tuple[str, ...]] = field(default_factory=dict, compare=False)
    wins: bool = False

    @property
    def phones(self) -> list[str]:
        """The phones that the pronunciations use, sorted."""
        phones: set[str] = set()
        for pronunciations in self.entries.values():
            for pronunciation in pronunciations:
                phones.update(pronunciation.phones)
        return sorted(phones)

    def lookup(self, word: str) -> tuple[Pronunciation, ...]:
        """Return the pronunciations of a word in any case, or none if it is not listed."""
        for key in possible_keys(word):
            if pronunciations := self.entries.get(key):
                return pronunciations
        return ()

    def as_written(self, word: str, phones: tuple[str, ...]) -> tuple[str, ...]:
        """Return one of a word's pronunciations as the file wrote it, or none if it is not listed."""
        return next(filter(None, (self.written.get((key, phones)) for key in possible_keys(word))), ())


def read_lexicon(
    source: PathName | Mapping[str, str | Sequence[str]], *, known_phones: Collection[str] | None = None
) -> Lexicon:
    """Read a file, or words mapped to one or more strings such as "W AH N".

    `known_phones` are those of the model that will use the lexicon. Any other is an error, unless it is a noise.
    """
    with collector_paused():
        if isinstance(source, Mapping):
            return _assemble("the lexicon", _mapping_entries(source), known_phones)
        return _assemble(str(source), _file_entries(source, known_phones or ()), known_phones)


def _assemble(name: str, entries: list[Entry], known_phones: Collection[str] | None) -> Lexicon:
    """Turn entries as they were written into a lexicon, and warn of those that are left out."""
    if not entries:
        raise file_error(name, "holds no pronunciations; write a word and then its phones on each line")
    probabilities = _take_probabilities(name, entries)
    spellings = standard_spellings(_fields_of(entries), known_phones)
    if known_phones is not None:
        _check_phones(name, entries, spellings, known_phones)

    variants: dict[str, list[Pronunciation]] = {}
    written: dict[tuple[str, tuple[str, ...]], tuple[str, ...]] = {}
    impossible = []
    noises = []
    spell = spellings.__getitem__
    for (line, word, fields), probability in zip(entries, probabilities, strict=True):
        phones = tuple(filter(None, map(spell, fields)))
        key = fold(_VARIANT_MARK.sub("", word) if word[-1] == ")" else word)
        if not probability:
            impossible.append(word)
        elif GARBAGE in phones and known_phones is not None and GARBAGE not in known_phones:
            noises.append(word)
        elif phones:
            variants.setdefault(key, []).append(Pronunciation(phones, probability))
            if known_phones is not None:
                written.setdefault((key, phones), tuple(filter(spell, fields)))
        elif key not in _UNSPOKEN:
            raise file_error(name, f"{quoted(word)} has no phones; put them after it, with spaces between", line)
    _warn_of_merged_cases(name, entries)
    if impossible:
        log.warning(f"{name}: pronunciations with a probability of 0 were left out: {name_some(impossible)}")
    if noises:
        log.warning(f"{name}: the model has no phone for noises, so these were left out: {name_some(noises)}")
    return Lexicon({key: _distinct(variants[key]) for key in sorted(variants)}, written)


def _warn_of_merged_cases(name: str, entries: list[Entry]) -> None:
    """Warn of words that differ only in case and have different phones, since they will share them all."""
    words = {word for _, word, _ in entries}
    uses = Counter(map(str.lower, words))
    if len(uses) == len(words):
        return
    sounds: dict[str, dict[str, set[tuple[str, ...]]]] = defaultdict(lambda: defaultdict(set))
    for _, word, fields in entries:
        if uses[word.lower()] > 1:
            sounds[fold(word)][word].add(fields)
    merged = ["/".join(sorted(group)) for group in sounds.values() if len(set(map(frozenset, group.values()))) > 1]
    if merged:
        log.warning(f"{name}: words that differ only in case share their pronunciations: {name_some(sorted(merged))}")


def _mapping_entries(mapping: Mapping[str, str | Sequence[str]]) -> list[Entry]:
    entries: list[Entry] = []
    for word, value in mapping.items():
        if not isinstance(word, str) or word.split() != [word]:
            raise RecogError(f"the lexicon: {word!r} is not a single word; join its parts with _")
        is_several = isinstance(value, list | tuple) and len(value) > 0
        for phones in value if is_several else [value or ""]:
            if not isinstance(phones, str):
                raise RecogError(f'the lexicon: {word} maps to {value!r}; give strings such as "W AH N"')
            entries.append((None, word, tuple(phones.split())))
    return entries


def _file_entries(path: PathName, known_phones: Collection[str]) -> list[Entry]:
    """Return the entries of a file, without its comments."""
    entries: list[Entry] = []
    doubtful: list[Entry] = []
    phrases = []
    for number, line in _plain_lines(path):
        if line.startswith(";;;"):
            continue
        if "#" in line or ";" in line or "/" in line:  # much quicker than the pattern
            comment = _TRAILING_COMMENT.search(line)
            if comment:
                line = line[: comment.start()]
        if "\t" in line and _is_phrase(line):
            phrases.append(line.partition("\t")[0])
            continue
        fields = line.split()
        entry = (number, fields[0], tuple(fields[1:]))
        if line.startswith(_COMMENT_STARTS):
            doubtful.append(entry)
        else:
            entries.append(entry)

    joined = [word for _, word, _ in entries if "," in word and _is_word_and_phone(word)]
    if joined:
        log.warning(f"{path}: a comma joins these words to their first phones; put a space there: {name_some(joined)}")
    if phrases:
        log.warning(f"{path}: entries of several words were left out; join them with _: {name_some(phrases)}")
    if doubtful:
        phones = _fields_of(entries).union(known_phones)
        entries += [entry for entry in doubtful if not _is_comment(entry, phones)]
    return plain_entries(path, entries, known_phones)


def _plain_lines(path: PathName) -> list[tuple[int, str]]:
    """Return the lines without any headings, and with a tab after the word where the file has a comma or the like."""
    lines = list(read_lines(path))
    for place, (_, line) in enumerate(lines[:_HEADING_LINES]):
        if _HEADINGS.fullmatch(line) and not line.startswith(_COMMENT_STARTS):
            del lines[: place + 1]
            break
        if rows_by_heading := _named_columns(line, lines[place + 1 :]):
            return rows_by_heading
    delimiter = _usual_delimiter(lines)
    if delimiter is None:
        return lines
    rows = ((number, _undelimited(line, delimiter)) for number, line in lines if not line.startswith(";;;"))
    return [(number, row) for number, row in rows if row]


def _usual_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """Return the sign that follows the word on most lines, or None if that is only space."""
    stride = len(lines) // _SAMPLED_LINES + 1
    sample = [line for _, line in lines[::stride] if not line.startswith(_COMMENT_STARTS)]
    delimiters = [match[2] for match in map(_WORD_AND_DELIMITER.match, sample) if match]
    if 2 * len(delimiters) <= len(sample):
        return None
    return max(delimiters, key=delimiters.count)


def _named_columns(heading: str, rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Return the word, any probability and the phones of each row, if `heading` names their columns in a table."""
    delimiter = max(",;\t", key=heading.count)
    names = _undelimited(heading, delimiter).lower().split("\t")
    word = _column_of(_WORD_HEADING, names)
    probability = _column_of(_PROBABILITY_HEADING, names)
    phones = _column_of(_PHONES_HEADING, names)
    if word is None or phones is None:
        return []
    columns = [word, phones] if probability is None else [word, probability, phones]
    picked = []
    for number, line in rows:
        cells = _undelimited(line, delimiter).split("\t") + [""] * len(names)
        row = "\t".join(cells[column] for column in columns).strip()
        if row:
            picked.append((number, row))
    return picked


def _column_of(pattern: str, names: list[str]) -> int | None:
    """Return the first column whose name matches the pattern."""
    for column, name in enumerate(names):
        if re.fullmatch(pattern, name.strip()):
            return column
    return None


def _undelimited(line: str, delimiter: str) -> str:
    """Return the line with tabs in place of its delimiters."""
    if delimiter not in ",;":  # the others are also phones in X-SAMPA, so only the first one counts
        return line.replace(delimiter, "\t", 1).strip()
    with suppress(csv.Error):
        return "\t".join(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))).strip()
    return line


def _is_phrase(line: str) -> bool:
    """Return whether a line is like `NEW YORK<tab>N UW Y AO R K`, whose second word would pass for a phone."""
    head, _, tail = line.partition("\t")
    words = head.split()
    return (
        len(words) > 1
        and " " in tail.strip()
        and head[0] not in "#;/"
        and not (_NUMBER.fullmatch(words[1]) or is_arpabet_phone(words[1]))
    )


def _is_word_and_phone(field: str) -> bool:
    word, _, phone = field.partition(",")
    return bool(word) and phone.isupper() and is_arpabet_phone(phone)


def _is_comment(entry: Entry, phones: set[str]) -> bool:
    """Return whether an entry that starts like a comment is one. A word such as #HASH has phones after it."""
    _, word, fields = entry
    rest = [field for field in fields if not _NUMBER.fullmatch(field)]
    familiar = sum(field in phones or (field.isupper() and is_arpabet_phone(field)) for field in rest)
    if word.strip("#;/"):
        return 2 * familiar <= len(rest)
    return len(word) > 1 or not rest or familiar < len(rest)


def _take_probabilities(name: str, entries: list[Entry]) -> list[float]:
    """Remove the numbers between each word and its phones, and return the first of each, or 1."""
    first_fields = [fields[0] for _, _, fields in entries if fields]
    numbers = set(filter(_NUMBER.fullmatch, set(first_fields)))
    # A bare digit is a phone in SAMPA, unless the lexicon has a column of numbers.
    if 2 * sum(field in numbers for field in first_fields) <= len(entries):
        numbers = {number for number in numbers if not number.isdigit()}
    probabilities = [1.0] * len(entries)
    if not numbers:
        return probabilities
    for index, (line, word, fields) in enumerate(entries):
        if not fields or fields[0] not in numbers:
            continue
        probabilities[index] = float(fields[0].replace(",", "."))
        if not 0 <= probabilities[index] <= 1:
            raise file_error(name, f"{quoted(word)} has the probability {fields[0]}; give one from 0 to 1", line)
        # Three more numbers describe the silence around the word.
        has_silence_columns = len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[1:4]))
        first_phone = 4 if has_silence_columns else 1
        entries[index] = (line, word, fields[first_phone:])
    return probabilities


def _fields_of(entries: Iterable[Entry]) -> set[str]:
    return set().union(*(fields for _, _, fields in entries))


def _check_phones(name: str, entries: list[Entry], spellings: dict[str, str], known: Collection[str]) -> None:
    """Refuse the first entry that has a phone that the model lacks."""
    unknown = {field for field, phone in spellings.items() if phone not in ("", SILENCE, GARBAGE, *known)}
    if not unknown:
        return
    for line, word, fields in entries:
        phone = next((field for field in fields if field in unknown), None)
        if phone:
            raise file_error(
                name,
                f"{quoted(word)} has the phone {quoted(phone)}, which the model lacks; "
                f"use only {name_some(sorted(known), 60)}",
                line,
            )


def _distinct(variants: list[Pronunciation]) -> tuple[Pronunciation, ...]:
    """Return the pronunciations sorted, each once. A duplicate keeps its highest probability, which sorts last."""
    if len(variants) == 1:
        return tuple(variants)
    by_phones = {variant.phones: variant for variant in sorted(variants)}
    return tuple(by_phones.values())
