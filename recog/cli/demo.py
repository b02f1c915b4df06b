"""The `recog demo` command."""

import recog
from recog.cli.options import Jobs
from recog.support.errors import log

_SNRS = (15, 10, 5)


def demo(jobs: Jobs = None) -> None:
    """Train on a synthetic talker, add noise, and compare `none` with `vts`."""
    from recog.corpus.mixing import add_noise
    from recog.corpus.synthetic import LEXICON, synthesise_corpus, synthesise_noise

    log.info("synthesising spoken digits; a first run also compiles the kernels")
    training = synthesise_corpus(speakers=16, utterances=15, seed=1)
    model = recog.train(training, lexicon=LEXICON, jobs=jobs)
    clean = synthesise_corpus(speakers=6, utterances=12, seed=2)
    noise = recog.Utterance("noise", synthesise_noise(20, seed=3), sample_rate=16000)
    conditions = {"clean": clean}
    for snr in _SNRS:
        conditions[f"{snr} dB"] = list(add_noise(clean, noise, snr=snr))

    print("Word error rates on synthetic speech (unseen talkers, clean training). Real speech is harder.\n")
    print(f"{'scheme':8}" + "".join(f"{name:>8}" for name in conditions))
    for scheme in ("none", "vts"):
        recogniser = recog.Recogniser(model, list(LEXICON), compensate=scheme)
        scores = [recog.score(speech, recogniser.decode_corpus(speech, jobs=jobs)) for speech in conditions.values()]
        print(f"{scheme:8}" + "".join(f"{score.wer:7.1f}%" for score in scores))
