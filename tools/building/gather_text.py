"""Write the texts of the general language models from clones of public repositories; see lm/README.md."""

import argparse
import functools
import re
import subprocess
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from recog.language.text.normalise import words_of
from recog.support.files import atomic_write

# Repository, commit, and a pattern for the paths of its texts.
BOOKS = (
    ("mlschmitt/classic-books-markdown", "944882722e", r".+/.+\.md"),
    ("mahlberg-lab/corpora", "64b4590bb7", r"(19C|AAW|ArTs|ChiLit|DNov)/[^/]+\.txt"),
    # Later novels may still be in copyright.
    ("computationalstylistics/100_english_novels", "143e601875", r"corpus/.+_(18\d\d|19[012]\d)\.txt"),
)
WIKIPEDIA = ("ZhouYii/PatchedDistro", "961716d8a5", r"data/A./wiki_\d\d")
HELD_OUT = ("libri/dev-clean", "libri/dev-large-clean", "libri/test-clean", "voices/dev", "voices/test")
RUN = 9  # words in a row, by which a document is known to hold a held-out text
# Mirrors often leave out larger files, and every copy should give the same text.
LARGEST_FILE = 2**22

_TITLES = {"MR": "MISTER", "MRS": "MISSUS", "DR": "DOCTOR", "ST": "SAINT"}
_TITLE = re.compile(rf"\b({'|'.join(_TITLES)})\b\.?")
_STOP = re.compile(r"""[.!?](?<!\b[A-Z]\.)(?<!\b(?:Mr|Dr|St)\.)(?<!\bMrs\.)["')_*]* +(?=["'(_*]*[A-Z])""")
_NUMBER = re.compile(r"[$\d](?:[\d,.]*\d)?(?:%|(?:ST|ND|RD|TH|S)\b)?")
_LOOSE_APOSTROPHE = re.compile(r"'(?:(?<![A-Z]')|(?![A-Z]))")
_SPLIT_CONTRACTION = re.compile(
    r"\b(I|YOU|HE|SHE|IT|WE|THEY|THAT|T?HERE|WHAT|WHO|WHERE|HOW|LET) (?=(?:S|M|D|RE|VE|LL)\b)"
)
_PUNCTUATION = {code: " " for code in range(128) if not re.match(r"[A-Z'\n]", chr(code))}


def files(clones: Path, repository: str, commit: str, pattern: str) -> Iterator[str]:
    """Yield the text of each file of a commit whose path matches the pattern."""
    git = ["git", "-C", str(clones / repository.replace("/", "+") / "repo")]
    listing = subprocess.check_output([*git, "ls-tree", "-rlz", commit], text=True)
    for row in listing.split("\0")[:-1]:
        _, _, blob, size, path = row.split(maxsplit=4)
        if re.fullmatch(pattern, path) and size.isdigit() and int(size) < LARGEST_FILE:
            contents = subprocess.check_output([*git, "cat-file", "blob", blob])
            yield contents.decode(errors="replace").replace("\r", "")


def sentences_of(paragraphs: str) -> list[str]:
    """Return the sentences, spelled as LibriSpeech's transcripts are.

    This is far faster than `words_of`, which reads only the numbers.
    """
    text = re.sub("[–—]", " ", paragraphs)
    text = re.sub("[“”]", '"', text)
    text = re.sub("[‘’]", "'", text)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    text = _STOP.sub("\n", text).upper()
    text = _TITLE.sub(lambda title: _TITLES[title[1]], text)
    text = _NUMBER.sub(lambda number: _spoken(number[0]), text)
    lines = _LOOSE_APOSTROPHE.sub(" ", text).translate(_PUNCTUATION).split("\n")
    return [" ".join(words) for words in map(str.split, lines) if words]


@functools.cache
def _spoken(number: str) -> str:
    """Return a number as words in capitals, with a space on each side."""
    words = " ".join(words_of(number.lower()))
    return f" {words.upper()} "


def runs_of(sentences: Iterable[str]) -> Iterator[tuple[str, ...]]:
    """Yield every run of RUN words, even across the ends of sentences."""
    words = " ".join(sentences).split()
    return zip(*(words[start:] for start in range(RUN)), strict=False)


def screened(documents: Iterable[str], held_out: set[tuple[str, ...]], tally: Counter[str]) -> Iterator[list[str]]:
    """Yield the sentences of each document that is no copy of an earlier one and has none of the `held_out` runs.

    `tally` counts the documents by what became of them.
    """
    seen: set[int] = set()
    for sentences in map(sentences_of, documents):
        long_sentences = {hash(sentence) for sentence in sentences if sentence.count(" ") >= RUN}
        is_copy = 3 * len(long_sentences & seen) > len(long_sentences)
        seen |= long_sentences
        if is_copy:
            tally["copies"] += 1
        elif not held_out.isdisjoint(runs_of(sentences)):
            tally["held out"] += 1
        else:
            tally["kept"] += 1
            yield sentences


def books(clones: Path) -> Iterator[str]:
    """Yield each book, with a paragraph on each line and without its headings."""
    for source in BOOKS:
        for text in files(clones, *source):
            lines = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
            yield "\n".join(line for line in lines if not line.startswith("#") and not line.isupper())


def articles(clones: Path) -> Iterator[str]:
    """Yield each article without its title, headings and list items, which are short lines."""
    for text in files(clones, *WIKIPEDIA):
        for article in text.split("</doc>"):
            yield "\n".join(line for line in article.split("\n") if line.count(" ") > 4 and line.endswith((".", '."')))


def held_out_runs(sets: Path) -> set[tuple[str, ...]]:
    """Return every run of words in the transcripts of the HELD_OUT sets."""
    runs: set[tuple[str, ...]] = set()
    for name in HELD_OUT:
        for line in (sets / name / "text").read_text("utf-8").splitlines():
            _, _, transcript = line.partition(" ")
            runs.update(runs_of(sentences_of(transcript)))
    return runs


def main() -> None:
    """Write the three texts, and print what became of their documents."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, help="holds a clone at OWNER+NAME/repo for each source")
    parser.add_argument("sets", type=Path, help="holds the evaluation sets and english/modern.txt")
    parser.add_argument("output", type=Path, help="the folder to write to")
    options = parser.parse_args()
    held_out = held_out_runs(options.sets)
    modern_text = (options.sets / "english/modern.txt").read_text("utf-8")
    # The ICSI meetings have lost their apostrophes: THAT S.
    modern = _SPLIT_CONTRACTION.sub(r"\1'", modern_text).splitlines()
    options.output.mkdir(parents=True, exist_ok=True)
    for name, documents in (
        ("modern", modern),
        ("books", books(options.clones)),
        ("wikipedia", articles(options.clones)),
    ):
        tally: Counter[str] = Counter()
        with atomic_write(options.output / f"{name}.txt") as stream:
            for sentences in screened(documents, held_out, tally):
                stream.write("".join(f"{sentence}\n" for sentence in sentences).encode())
        print(f"{name}: {dict(tally)}", flush=True)


if __name__ == "__main__":
    main()
