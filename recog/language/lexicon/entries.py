"""Pronunciation lexicons, in the forms of CMUdict and Kaldi."""

import csv
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from recog.language.lexicon.phones import GARBAGE, SILENCE, is_arpabet_phone, standard_spellings
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.files import PathName
from recog.support.text import collector_paused, fold, possible_keys, quoted, read_lines

__all__ = ["SILENCE", "Lexicon", "Pronunciation", "read_lexicon"]

_VARIANT_MARK = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_TRAILING_COMMENT = re.compile(r"\s(#|;;|//\s)")
# A word, perhaps in quotes, and then what a spreadsheet or a person would put before its phones.
_WORD_AND_DELIMITER = re.compile(r"""("[^"]+"|[^\s,;|=]+?)\s*([,;|=]|:(?=\s))(?!\d{3}\b)(?=\s*\S)""")
_WORD_HEADING, _PHONES_HEADING = "words?|spelling|grapheme", "phone(me)?s|pronunciations?|transcription"
_HEADINGS = re.compile(rf"\W*({_WORD_HEADING})\W+({_PHONES_HEADING})\W*", re.IGNORECASE)
_UNSPOKEN = frozenset({"<s>", "</s>", "<eps>"})

# The line number, the word, and the fields after it.
_Entry = tuple[int | None, str, tuple[str, ...]]


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class Lexicon:
    """Keyed by `fold(word)`. Words are sorted, and so are the pronunciations of each."""

    entries: dict[str, tuple[Pronunciation, ...]]

    @property
    def phones(self) -> list[str]:
        return sorted({phone for variants in self.entries.values() for each in variants for phone in each.phones})

    def lookup(self, word: str) -> tuple[Pronunciation, ...]:
        return next(filter(None, map(self.entries.get, possible_keys(word))), ())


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


def _assemble(name: str, entries: list[_Entry], known_phones: Collection[str] | None) -> Lexicon:
    if not entries:
        raise file_error(name, "holds no pronunciations; write a word and then its phones on each line")
    probabilities = _take_probabilities(name, entries)
    spellings = standard_spellings(_fields_of(entries), known_phones)
    if known_phones is not None:
        _check_phones(name, entries, spellings, known_phones)

    variants: dict[str, list[Pronunciation]] = {}
    impossible, noises = [], []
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
        elif key not in _UNSPOKEN:
            raise file_error(name, f"{quoted(word)} has no phones; put them after it, with spaces between", line)
    if impossible:
        log.warning(f"{name}: pronunciations with a probability of 0 were left out: {name_some(impossible)}")
    if noises:
        log.warning(f"{name}: the model has no phone for noises, so these were left out: {name_some(noises)}")
    return Lexicon({key: _distinct(variants[key]) for key in sorted(variants)})


def _mapping_entries(mapping: Mapping[str, str | Sequence[str]]) -> list[_Entry]:
    entries: list[_Entry] = []
    for word, value in mapping.items():
        if not isinstance(word, str) or word.split() != [word]:
            raise RecogError(f"the lexicon: {word!r} is not a single word; join its parts with _")
        for phones in value if isinstance(value, list | tuple) and value else [value or ""]:
            if not isinstance(phones, str):
                raise RecogError(f'the lexicon: {word} maps to {value!r}; give strings such as "W AH N"')
            entries.append((None, word, tuple(phones.split())))
    return entries


def _file_entries(path: PathName, known_phones: Collection[str]) -> list[_Entry]:
    entries: list[_Entry] = []
    doubtful: list[_Entry] = []
    phrases = []
    for number, line in _plain_lines(path):
        if line.startswith(";;;"):
            continue
        if ("#" in line or ";" in line or "/" in line) and (comment := _TRAILING_COMMENT.search(line)):
            line = line[: comment.start()]
        if "\t" in line and _is_phrase(line):
            phrases.append(line.partition("\t")[0])
            continue
        fields = line.split()
        (doubtful if line.startswith(("#", ";", "//")) else entries).append((number, fields[0], tuple(fields[1:])))
    if joined := [word for _, word, _ in entries if "," in word and _is_word_and_phone(word)]:
        log.warning(f"{path}: a comma joins these words to their first phones; put a space there: {name_some(joined)}")
    if phrases:
        log.warning(f"{path}: entries of several words were left out; join them with _: {name_some(phrases)}")
    if doubtful:
        phones = _fields_of(entries).union(known_phones)
        entries += [entry for entry in doubtful if not _is_comment(entry, phones)]
    return entries


def _plain_lines(path: PathName) -> list[tuple[int, str]]:
    """The lines without any headings, and with a tab after the word where the file has a comma or the like."""
    lines = list(read_lines(path))
    for place, (_, line) in enumerate(lines[:10]):
        if _HEADINGS.fullmatch(line) and not line.startswith(("#", ";", "//")):
            del lines[: place + 1]
            break
        if rows_by_heading := _named_columns(line, lines[place + 1 :]):
            return rows_by_heading
    sample = [line for _, line in lines[:: len(lines) // 100 + 1] if not line.startswith(("#", ";", "//"))]
    delimiters = [match[2] for line in sample if (match := _WORD_AND_DELIMITER.match(line))]
    if 2 * len(delimiters) <= len(sample):
        return lines
    delimiter = max(delimiters, key=delimiters.count)
    rows = ((number, _undelimited(line, delimiter)) for number, line in lines if not line.startswith(";;;"))
    return [(number, row) for number, row in rows if row]


def _named_columns(heading: str, rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The word, any probability and the phones of each row, if `heading` names their columns in a table."""
    delimiter = max(",;\t", key=heading.count)
    names = _undelimited(heading, delimiter).lower().split("\t")
    word, probability, phones = (
        [place for place, name in enumerate(names) if re.fullmatch(pattern, name.strip())][:1]
        for pattern in (_WORD_HEADING, "prob(ability)?", _PHONES_HEADING)
    )
    if not (word and phones):
        return []
    table = ((number, _undelimited(line, delimiter).split("\t") + [""] * len(names)) for number, line in rows)
    picked = ((number, "\t".join(cells[place] for place in word + probability + phones)) for number, cells in table)
    return [(number, line.strip()) for number, line in picked if line.strip()]


def _undelimited(line: str, delimiter: str) -> str:
    if delimiter not in ",;":  # the others are also phones in X-SAMPA, so only the first one counts
        return line.replace(delimiter, "\t", 1).strip()
    with suppress(csv.Error):
        return "\t".join(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))).strip()
    return line


def _is_phrase(line: str) -> bool:
    """Such as `NEW YORK<tab>N UW Y AO R K`, whose second word would pass for a phone."""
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


def _is_comment(entry: _Entry, phones: set[str]) -> bool:
    """Words may start like comments, as #HASH does, but then phones follow."""
    _, word, fields = entry
    rest = [field for field in fields if not _NUMBER.fullmatch(field)]
    familiar = sum(field in phones or (field.isupper() and is_arpabet_phone(field)) for field in rest)
    if word.strip("#;/"):
        return 2 * familiar <= len(rest)
    return len(word) > 1 or not rest or familiar < len(rest)


def _take_probabilities(name: str, entries: list[_Entry]) -> list[float]:
    """Remove the numbers between each word and its phones, and return the first of each, or 1."""
    numbers = set(filter(_NUMBER.fullmatch, {fields[0] for _, _, fields in entries if fields}))
    # A bare digit is a phone in SAMPA, unless the lexicon has a column of numbers.
    if 2 * sum(fields[0] in numbers for _, _, fields in entries if fields) <= len(entries):
        numbers = {number for number in numbers if not number.isdigit()}
    probabilities = [1.0] * len(entries)
    for index, (line, word, fields) in enumerate(entries if numbers else []):
        if not fields or fields[0] not in numbers:
            continue
        probabilities[index] = float(fields[0].replace(",", "."))
        if not 0 <= probabilities[index] <= 1:
            raise file_error(name, f"{quoted(word)} has the probability {fields[0]}; give one from 0 to 1", line)
        # Three more numbers describe the silence around the word.
        has_silence_columns = len(fields) > 4 and all(map(_NUMBER.fullmatch, fields[1:4]))
        entries[index] = line, word, fields[4 if has_silence_columns else 1 :]
    return probabilities


def _fields_of(entries: Iterable[_Entry]) -> set[str]:
    return set().union(*(fields for _, _, fields in entries))


def _check_phones(name: str, entries: list[_Entry], spellings: dict[str, str], known: Collection[str]) -> None:
    unknown = {field for field, phone in spellings.items() if phone not in ("", SILENCE, GARBAGE, *known)}
    for line, word, fields in entries if unknown else []:
        if phone := next((field for field in fields if field in unknown), None):
            raise file_error(
                name,
                f"{quoted(word)} has the phone {quoted(phone)}, which the model lacks; "
                f"use only {name_some(sorted(known), 60)}",
                line,
            )


def _distinct(variants: list[Pronunciation]) -> tuple[Pronunciation, ...]:
    """Duplicates keep their highest probability, which sorts last."""
    return tuple({each.phones: each for each in sorted(variants)}.values() if variants[1:] else variants)
