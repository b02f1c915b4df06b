"""Random files, scored by recog and by NIST's sclite (Debian's package sctk)."""

import random
import re
import shutil
import subprocess

import pytest

from recog.evaluation.error_rates import score

SCLITE = shutil.which("sclite") or shutil.which("sclite", path="/usr/lib/sctk/bin")
WORDS = [first + second for first in "bdfgk" for second in ("a", "ee", "o", "u")]

pytestmark = pytest.mark.skipif(SCLITE is None, reason="sclite is not installed")


def sclite(reference, hypotheses):
    """The words, substitutions, deletions and insertions of each utterance, in the order of the reference."""
    files = ["-r", reference, reference.suffix[1:], "-h", hypotheses, hypotheses.suffix[1:]]
    ids = ["-i", "spu_id"] if reference.suffix == ".trn" else []
    report = subprocess.run([SCLITE, *files, *ids, "-D", "-o", "pra", "stdout"], capture_output=True, text=True)
    rows = (map(int, row.split()) for row in re.findall(r"Scores: \(#C #S #D #I\)(.*)", report.stdout))
    return [(right + wrong + lost, wrong, lost, added) for right, wrong, lost, added in rows]


def ours(reference, hypotheses):
    return [(u.words, u.substitutions, u.deletions, u.insertions) for u in score(reference, hypotheses).utterances]


def sentence(rng):
    """A reference with alternatives and optional words, and a reading of it with about one error in five words."""
    written, heard = [], []
    for _ in range(rng.randint(1, 12)):
        a, b, c = rng.sample(WORDS, 3)
        forms = [(a, [a]), (f"({a})", [a, ""]), (f"{{ {a} / {b} {c} / @ }}", [a, f"{b} {c}", ""])]
        [(form, readings)] = rng.choices(forms, [8, 1, 1])
        written.append(form)
        for word in rng.choice(readings).split():
            other = rng.choice(WORDS)
            heard += rng.choices([[word], [other], [], [word, other]], [16, 2, 1, 1])[0]
    return " ".join(written), heard


def check(found, expected):
    assert len(found) == len(expected)
    gaps = [sum(theirs[1:]) - sum(own[1:]) for own, theirs in zip(found, expected, strict=True)]
    same = sum(own == theirs for own, theirs in zip(found, expected, strict=True))
    print(f"of {len(found)} utterances, {gaps.count(0)} have as many errors and {same} have all four counts the same")
    # sclite weighs a substitution 4 and a gap 3, so it does not always find the fewest errors.
    assert min(gaps) >= 0
    assert gaps.count(0) >= 0.99 * len(found)
    assert same >= 0.95 * len(found)


def test_trn_files_with_ids_in_another_case(tmp_path):
    rng = random.Random(0)
    pairs = [sentence(rng) for _ in range(1000)]
    files = tmp_path / "ref.trn", tmp_path / "hyp.trn"
    files[0].write_text("".join(f"{said} (S-{n:04})\n" for n, (said, _) in enumerate(pairs)))
    files[1].write_text("".join(f"{' '.join(heard).upper()} (s-{n:04})\n" for n, (_, heard) in enumerate(pairs)))
    check(ours(*files), sclite(*files))


def test_stm_against_ctm_with_words_that_stray_from_their_segments(tmp_path):
    rng = random.Random(1)
    stm, ctm = [], []
    for source in "one A", "one B", "two A", "two B":
        for start in range(10, 2510, 10):
            said, heard = sentence(rng)
            said = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.05 else said
            stm.append(f"{source} ann {start:.2f} {start + 8:.2f} <o,f0,female> {said}\n")
            times = sorted(rng.sample(range(100 * start - 50, 100 * start + 830, 10), len(heard)))
            ctm += [f"{source} {time / 100:.2f} 0.10 {word}\n" for time, word in zip(times, heard, strict=True)]
    files = tmp_path / "ref.stm", tmp_path / "hyp.ctm"
    files[0].write_text("".join(stm))
    files[1].write_text("".join(ctm))
    check(ours(*files), sclite(*files))
