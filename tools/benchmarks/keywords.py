"""Keyword spotting beside pocketsphinx's, in quiet and at 10 dB: misses at the same rates of false alarms.

The keywords are the commonest long words of the LibriSpeech set. A hit is right if its utterance holds the word.
Both systems offer every candidate with a score, and one threshold then serves all the keywords.
`fit` prints the weights for `RejectionOptions.keyword_weights`, from development data.
"""

import logging
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import recog
from recog.corpus.layouts import read_corpus
from recog.language.lexicon.english import english_lexicon
from recog.recognition.tasks.keywords import Keywords
from tools.common.measure import DATA, audio_seconds, fitted_logistic, parser_for, show, show_header
from tools.tuning.sweep_training import in_noises

KEYWORDS, FEWEST_PHONES, RATE = 60, 6, 16000
ALARMS = (0.5, 1.0, 3.0)  # for each keyword in an hour
Speech = list[recog.Utterance]
Candidate = tuple[str, str, float]  # the utterance, the keyword and the score


def keywords_of(speech: Speech) -> dict[str, int]:
    """With the number of phones in each. None lies within another word of the set, where a hit would be right too."""
    counts = Counter(word for utterance in speech for word in utterance.words)
    lexicon = english_lexicon(counts)
    sizes = {word: len(ways[0].phones) for word, _ in counts.most_common() if (ways := lexicon.lookup(word))}
    chosen = [w for w, size in sizes.items() if size >= FEWEST_PHONES and sum(w in other for other in counts) == 1]
    return {word: sizes[word] for word in chosen[:KEYWORDS]}


def ours(speech: Speech, keywords: Sequence[str], model: Path | None, jobs: int | None = None) -> list[Candidate]:
    results = recog.Recogniser(model, keywords=keywords, sensitivity=1).decode_corpus(speech, jobs=jobs)
    return [(result.id, hit.text, hit.confidence or 0) for result in results for hit in result.timings]


def theirs(speech: Speech, keywords: Sequence[str]) -> list[Candidate]:
    import pocketsphinx

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "list").write_text("".join(f"{word.lower()} /1e-30/\n" for word in keywords))
        decoder, found = pocketsphinx.Decoder(kws=str(Path(folder, "list")), loglevel="FATAL"), []
    for utterance in speech:
        decoder.start_utt()
        decoder.process_raw(np.clip(32768 * utterance.load(RATE), -32768, 32767).astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        found += [(utterance.id, hit.word.strip().upper(), np.log(hit.prob)) for hit in decoder.seg() or ()]
    return found


def are_right(speech: Speech, candidates: Sequence[Candidate]) -> np.ndarray:
    """Of several hits for one word in an utterance, the best are matched first."""
    left, right = Counter((u.id, word) for u in speech for word in u.words), np.zeros(len(candidates), bool)
    for place in sorted(range(len(candidates)), key=lambda place: -candidates[place][2]):
        right[place] = left[candidates[place][:2]] > 0
        left[candidates[place][:2]] -= 1
    return right


def misses(speech: Speech, candidates: Sequence[Candidate], spoken: int, keyword_hours: float) -> np.ndarray:
    """In percent, at each rate of false alarms."""
    right = are_right(speech, candidates)[np.argsort([-score for *_, score in candidates], kind="stable")]
    return np.array([100 - 100 * right[np.cumsum(~right) <= rate * keyword_hours].sum() / spoken for rate in ALARMS])


def main() -> None:
    parser = parser_for(__doc__, ("fit", "dev", "test"))
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    for part in arguments.parts:
        corpus = arguments.sets / f"libri/{'test' if part == 'test' else 'dev'}-clean"
        clean, noises = read_corpus(corpus), DATA / f"noise/{'test' if part == 'test' else 'train'}"
        keywords, conditions = keywords_of(clean), {"Quiet": clean, "10 dB": in_noises(clean, 10, noises)}
        if part == "fit":
            fit(list(conditions.values()), list(keywords), arguments.model)
            continue
        spoken, seconds = sum(word in keywords for u in clean for word in u.words), audio_seconds(corpus)
        show_header(
            f"Misses of {spoken}, %", "System", *(f"{rate:g} false alarms" for rate in ALARMS), "Real-time factor"
        )
        for name, speech in conditions.items():
            for system in ("recog", "pocketsphinx"):
                start = time.process_time()
                found = (
                    ours(speech, list(keywords), arguments.model)
                    if system == "recog"
                    else theirs(speech, list(keywords))
                )
                # pocketsphinx gets the better of its own score and that score for each phone.
                scorings = [found] + [[(*each[:2], each[2] / keywords[each[1]]) for each in found]] * (
                    system != "recog"
                )
                rates = np.min(
                    [misses(speech, own, spoken, len(keywords) * seconds / 3600) for own in scorings], axis=0
                )
                show(name, system, *rates.tolist(), f"{(time.process_time() - start) / seconds:.3f}")


def fit(sets: Sequence[Speech], keywords: Sequence[str], model: Path | None) -> None:
    evidence = []
    truths = []
    original = Keywords.measures
    Keywords.measures = lambda *given: evidence.append(original(*given)) or evidence[-1]
    for speech in sets:
        for speaker in sorted({utterance.speaker or "" for utterance in speech}):  # keeps the two lists in one order
            own = [utterance for utterance in speech if utterance.speaker == speaker]
            truths += are_right(own, ours(own, keywords, model, jobs=1)).tolist()
    print(
        f"keyword_weights ({sum(truths)} right of {len(truths)}):",
        fitted_logistic(np.array(evidence), np.array(truths)),
    )


if __name__ == "__main__":
    main()
