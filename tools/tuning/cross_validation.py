"""Compare schemes on all 84 of AN4's speakers, each decoded by a model that has not heard them.

    python -m tools.tuning.cross_validation SETS WORK dev vts spr spr:prior_frames=100

An entry is written as for `recog evaluate`, and may also set any field of `SchemeOptions`. All noise is at 10 dB.

`defaults` has each fold in one of the four test noises, which is estimated for each speaker as a single Gaussian.
`dev` is the same in the training noises, for tuning.
`papers` has their conditions: speakers at one level, no channel, a known and steady noise, γ = 1 and no shrinkage.
`papers-single` is that with one Gaussian in each state.

Models, stereo statistics and hypotheses stay in WORK, and are used again.
"""

import json
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

import recog
from recog.compensation.environment import Environment
from recog.compensation.registry import SCHEMES
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stereo.statistics import StereoStatistics
from recog.compensation.stereo.stored import save_stereo
from recog.compensation.stored import save_estimates
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.recognition.files import FileDecoder
from recog.recognition.recogniser import decoder_of
from recog.support.blas import single_threaded_blas
from recog.support.cache import digest
from recog.support.files import write_text
from tools.common.measure import AN4_LEXICON, AN4_LM, DATA, NOISES, parser_for, show, show_header
from tools.tuning.sweep import recogniser_for, value_of

CONDITIONS = ("defaults", "dev", "papers", "papers-single")
FOLDS, SNR, RATE, LEVEL = 4, 10, 16000, 0.03
STEADY = ("machine", "carriage")
INNER = ("iterations", "prior_frames")  # fields of SchemeOptions that are not keywords of Recogniser
Speech = list[recog.Utterance]


@dataclass(frozen=True)
class Outcome:
    score: recog.Score
    real_time_factor: float


@dataclass
class Fold:
    sets: Path
    work: Path
    condition: str
    number: int

    @property
    def papers(self) -> bool:
        return self.condition.startswith("papers")

    def path(self, name: str) -> Path:
        return self.work / "folds" / f"{self.condition}-{self.number}-{name}"

    @cached_property
    def noise(self) -> recog.Utterance:
        if self.condition == "dev":
            return recog.Utterance("noise", sorted((DATA / "noise/train").glob("*.flac"))[self.number])
        name = STEADY[self.number % len(STEADY)] if self.papers else NOISES[self.number]
        return recog.Utterance("noise", DATA / f"noise/test/{name}.flac")

    def speech(self, *, held_out: bool) -> Speech:
        speech = everyone(self.sets, levelled=self.papers)
        own = set(sorted({u.speaker or "" for u in speech})[self.number :: FOLDS])
        return [utterance for utterance in speech if (utterance.speaker in own) == held_out]

    @cached_property
    def test(self) -> Speech:
        return list(add_noise(self.speech(held_out=True), self.noise, snr=SNR))

    @cached_property
    def model(self) -> recog.Model:
        path = replace(self, condition=self.condition if self.papers else "defaults").path("model")
        if not path.exists():
            size = {"states": 300, "gaussians": 300 if self.condition == "papers-single" else 2500}
            adaptive = "none" if self.papers else None
            recog.train(self.speech(held_out=False), lexicon=AN4_LEXICON, adaptive=adaptive, jobs=1, **size).save(path)
        return recog.Model.load(path)

    @cached_property
    def pairs(self) -> StereoPairs:
        clean = self.speech(held_out=False)
        return StereoPairs.of(self.model, clean, add_noise(clean, self.noise, snr=SNR))

    @cached_property
    def known_noise(self) -> Path:
        samples, front_end = self.noise.load(RATE), self.model.front_end
        samples = samples * LEVEL * 10 ** (-SNR / 20) / np.sqrt(np.mean(samples**2))
        estimates = {("speaker", "all"): Environment.of_noise(front_end.statics(samples))}
        save_estimates(path := self.path("noise"), estimates, front_end)
        return path

    def options(self, label: str) -> dict[str, Any]:
        name, *settings = label.split(":")
        scheme, own = SCHEMES[name], {key: value_of(text) for key, text in (each.split("=") for each in settings)}
        settled = scheme.settle({key: value for key, value in own.items() if key in scheme.options})
        if self.papers and not scheme.refusal("shrinkage", unshrunk := {"shrinkage": 0.0} | own):
            own = unshrunk
        if scheme.learns(settled):
            if not (path := self.path(f"{scheme.division}-{settled.classes}")).exists():
                save_stereo(path, StereoStatistics.learn(self.pairs, scheme.division, settled.classes), self.model)
            own["known_stereo"] = path
        elif scheme.estimates(settled) and self.papers:
            own |= {"known_noise": self.known_noise} | ({} if settled.gamma == 1 else {"gamma": 1.0})
        elif scheme.estimates(settled) and not scheme.front_end:
            own = {"noise_components": 1, "reverb": "none"} | own
        return {"compensate": name} | {f"compensation.settings.{k}" if k in INNER else k: v for k, v in own.items()}

    def decoded(self, label: str) -> dict[str, Any]:
        """The hypotheses, and the seconds of CPU time and of audio."""
        if not (path := self.path(f"{digest(label)[:12]}.json")).exists():
            grouping = {"grouping.divides": not self.papers}
            recogniser = recogniser_for({"model": self.model, "lm": AN4_LM} | grouping | self.options(label))
            speech, start = self.test, time.process_time()
            if self.papers:  # as one group, so that the model is compensated once
                results = FileDecoder(decoder_of(recogniser))([replace(u, speaker="all") for u in speech]).results
            else:
                results = list(recogniser.decode_corpus(speech, jobs=1))
            seconds = {"cpu": time.process_time() - start, "audio": sum(u.duration() for u in speech)}
            write_text(path, json.dumps({"texts": {result.id: result.text for result in results}, **seconds}))
        return json.loads(path.read_text())


@cache
def everyone(sets: Path, *, levelled: bool) -> Speech:
    speech = sorted([*read_corpus(sets / "an4/train-clean"), *read_corpus(sets / "an4/test-clean")], key=speaker_of)
    if not levelled:
        return speech
    copies = []
    for _, group in groupby(speech, speaker_of):
        audio = {utterance: utterance.load(RATE) for utterance in group}
        gain = LEVEL / np.sqrt(np.mean(np.concatenate(list(audio.values())) ** 2))
        copies += [recog.Utterance(u.id, gain * samples, u.text, u.speaker, RATE) for u, samples in audio.items()]
    return copies


def speaker_of(utterance: recog.Utterance) -> str:
    return utterance.speaker or ""


def cross_validate(
    sets: Path, work: Path, condition: str, labels: Sequence[str], folds: int = FOLDS
) -> dict[str, Outcome]:
    (work / "folds").mkdir(parents=True, exist_ok=True)
    logging.getLogger("recog").setLevel(logging.ERROR)
    runs: dict[str, list[dict[str, Any]]] = {label: [] for label in labels}
    with single_threaded_blas():
        for fold in (Fold(sets, work, condition, number) for number in range(folds)):
            for label, own in runs.items():
                own.append(fold.decoded(label))
    references, outcomes = {u.id: u.text or "" for u in everyone(sets, levelled=False)}, {}
    for label, own in runs.items():
        texts = {name: text for run in own for name, text in run["texts"].items()}
        score = recog.score({name: references[name] for name in texts}, texts, equate=["O=OH"])
        outcomes[label] = Outcome(score, sum(run["cpu"] for run in own) / sum(run["audio"] for run in own))
    return outcomes


def change(score: recog.Score, baseline: recog.Score) -> tuple[float, float, float]:
    """In percent of the baseline's errors, with a 95% paired bootstrap interval over utterances."""
    own, other = (np.array([utterance.errors for utterance in each.utterances]) for each in (score, baseline))
    draws = np.random.default_rng(0).integers(len(own), size=(10_000, len(own)))
    low, high = np.percentile(100 * (own[draws].sum(axis=1) / other[draws].sum(axis=1) - 1), [2.5, 97.5])
    return 100 * (own.sum() / other.sum() - 1), low, high


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("condition", choices=CONDITIONS)
    parser.add_argument("entries", nargs="+")
    parser.add_argument("--folds", type=int, default=FOLDS, help="how many of the four to run")
    arguments = parser.parse_args()
    outcomes = cross_validate(arguments.sets, arguments.work, arguments.condition, arguments.entries, arguments.folds)
    show_header("Entry", "WER", "Change from the first, %", "Real-time factor")
    for label, outcome in outcomes.items():
        interval = "{:+.0f} ({:+.0f} to {:+.0f})".format(*change(outcome.score, outcomes[arguments.entries[0]].score))
        show(label, outcome.score.wer, interval, f"{outcome.real_time_factor:.3f}")


if __name__ == "__main__":
    main()
