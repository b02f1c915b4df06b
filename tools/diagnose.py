"""What limits `accurate` in noise: decode with the true noise, adapt on the true transcript, or both."""

from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import AN4_LEXICON, AN4_LM, LIBRI_LEXICON, LIBRI_LM, LIBRI_SIZE, parser_for, show, show_header, trained

import recog
from recog.compensation.stored import KnownNoise
from recog.corpus.layouts import read_corpus
from recog.search.aligned import AlignedSpeech
from recog.search.labelling import label_frames


def decode_speaker(
    model: recog.Model, lm: Path, clean: list[recog.Utterance], noisy: list[recog.Utterance], truths: set[str]
) -> list[recog.Result]:
    """The noise is the difference of the two copies. The transcript is aligned on the clean one."""
    front_end, rate, options = model.front_end, model.front_end.sample_rate, {}
    with ExitStack() as stack:
        if "noise" in truths:
            noise = np.concatenate([y.load(rate) - x.load(rate) for x, y in zip(clean, noisy, strict=True)])
            stack.enter_context(patch.object(KnownNoise, "read", return_value=KnownNoise({}, front_end.log_mel(noise))))
            options["known_noise"] = "pairs"
        if "transcript" in truths:
            states = label_frames(model, [(x.words, front_end.statics(x.load(rate))) for x in clean])
            stack.enter_context(
                patch.object(
                    AlignedSpeech, "of_lattices", lambda own, *_: AlignedSpeech.of_states(np.vstack(own), states)
                )
            )
        return list(recog.Recogniser(model, lm, preset="accurate", **options).decode_corpus(noisy, jobs=1))


def diagnose(name: str, model: recog.Model, lm: Path, clean_folder: Path, noisy_folder: Path) -> None:
    clean, noisy = read_corpus(clean_folder), read_corpus(noisy_folder)
    speakers = [list(own) for _, own in groupby(zip(clean, noisy, strict=True), lambda pair: pair[0].speaker)]
    rates = []
    for truths in (set(), {"noise"}, {"transcript"}, {"noise", "transcript"}):
        results = [r for own in speakers for r in decode_speaker(model, lm, *map(list, zip(*own, strict=True)), truths)]
        rates.append(recog.score(noisy, results, equate=["O=OH"] * (lm == AN4_LM)).wer)
    results = recog.Recogniser(model, lm, preset="accurate").decode_corpus(clean, jobs=1)
    show(name, *rates, recog.score(clean, results, equate=["O=OH"] * (lm == AN4_LM)).wer)


def main() -> None:
    arguments = parser_for(__doc__, ("an4", "libri")).parse_args()
    show_header("Set", "As it is", "True noise", "True transcript", "Both", "With no noise")
    for part in arguments.parts:
        lexicon, lm, sizes, clean, noisy = {
            "an4": (AN4_LEXICON, AN4_LM, (), "test-clean", "test-babble-10"),
            "libri": (LIBRI_LEXICON, LIBRI_LM, LIBRI_SIZE, "dev-clean", "dev-noisy-14"),
        }[part]
        sets, path = arguments.sets / part, arguments.work / f"{part}-accurate.model"
        model = recog.Model.load(trained(path, sets / "train-clean", lexicon, *sizes, "--preset", "accurate"))
        diagnose(f"`{part}/{noisy}`", model, lm, sets / clean, sets / noisy)


if __name__ == "__main__":
    main()
