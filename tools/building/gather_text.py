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
RUN = 9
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
    git = ["git", "-C", str(clones / repository.replace("/", "+") / "repo")]
    for row in subprocess.check_output([*git, "ls-tree", "-rlz", commit], text=True).split("\0")[:-1]:
        _, _, blob, size, path = row.split(maxsplit=4)
        if re.fullmatch(pattern, path) and size.isdigit() and int(size) < LARGEST_FILE:
            yield subprocess.check_output([*git, "cat-file", "blob", blob]).decode(errors="replace").replace("\r", "")


def sentences_of(paragraphs: str) -> list[str]:
    """Spelled as LibriSpeech's transcripts are. This is far faster than `words_of`, which reads only the numbers."""
    text = re.sub("[‘’]", "'", re.sub("[“”]", '"', re.sub("[–—]", " ", paragraphs)))
    text = _STOP.sub("\n", unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()).upper()
    text = _TITLE.sub(lambda title: _TITLES[title[1]], text)
    text = _NUMBER.sub(lambda number: _spoken(number[0]), text)
    lines = _LOOSE_APOSTROPHE.sub(" ", text).translate(_PUNCTUATION).split("\n")
    return [" ".join(words) for words in map(str.split, lines) if words]


@functools.cache
def _spoken(number: str) -> str:
    return f" {' '.join(words_of(number.lower())).upper()} "


def runs_of(sentences: Iterable[str]) -> Iterator[tuple[str, ...]]:
    words = " ".join(sentences).split()
    return zip(*(words[start:] for start in range(RUN)), strict=False)


def screened(documents: Iterable[str], held_out: set[tuple[str, ...]], tally: Counter[str]) -> Iterator[list[str]]:
    """The sentences of each document that is no copy of an earlier one and has none of the `held_out` runs."""
    seen: set[int] = set()
    for sentences in map(sentences_of, documents):
        long = {hash(sentence) for sentence in sentences if sentence.count(" ") >= RUN}
        is_copy = 3 * len(long & seen) > len(long)
        seen |= long
        verdict = "copies" if is_copy else "kept" if held_out.isdisjoint(runs_of(sentences)) else "held out"
        tally[verdict] += 1
        if verdict == "kept":
            yield sentences


def books(clones: Path) -> Iterator[str]:
    for source in BOOKS:
        for text in files(clones, *source):
            paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
            yield "\n".join(each for each in paragraphs if not each.startswith("#") and not each.isupper())


def articles(clones: Path) -> Iterator[str]:
    """Without their titles, headings and list items, which are short lines."""
    for text in files(clones, *WIKIPEDIA):
        for article in text.split("</doc>"):
            yield "\n".join(line for line in article.split("\n") if line.count(" ") > 4 and line.endswith((".", '."')))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, help="holds a clone at OWNER+NAME/repo for each source")
    parser.add_argument("sets", type=Path, help="holds the evaluation sets and english/modern.txt")
    parser.add_argument("output", type=Path, help="the folder to write to")
    options = parser.parse_args()
    lines = [line for name in HELD_OUT for line in (options.sets / name / "text").read_text("utf-8").splitlines()]
    held_out = {run for line in lines for run in runs_of(sentences_of(line.partition(" ")[2]))}
    # The ICSI meetings have lost their apostrophes: THAT S.
    modern = _SPLIT_CONTRACTION.sub(r"\1'", (options.sets / "english/modern.txt").read_text("utf-8")).splitlines()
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
