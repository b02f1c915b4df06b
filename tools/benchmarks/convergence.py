"""How well the sampled schemes fit fresh samples of corrupted speech, as their samples and iterations grow.

The figure is the log-likelihood of a frame in its own state, less that under `vts`.
The model is AN4's, in a training noise at 10 dB.
"""

import time
from dataclasses import replace

import numpy as np

from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.predictors.points import GRAIN
from recog.compensation.registry import SCHEMES
from recog.compensation.stored import KnownNoise
from recog.support.workers import single_threaded_blas
from tools.common.measure import parser_for, show, show_header
from tools.tuning.cross_validation import Fold
from tools.tuning.sweep import value_of


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("entries", nargs="+", help="such as idpmc:samples=4096:iterations=8")
    arguments = parser.parse_args()
    (arguments.work / "folds").mkdir(parents=True, exist_ok=True)
    fold = Fold(arguments.sets, arguments.work, "papers", 0)
    fold.noise = Fold(arguments.sets, arguments.work, "dev", 0).noise
    model, mixtures = fold.model, fold.model.hmm.mixtures
    [environment] = KnownNoise.read(fold.known_noise, model.front_end).estimates.values()
    draw = make_sampler(model, SchemeOptions(1.0, "random", seed=1), 2**15).in_environment(environment)
    states = np.split(np.arange(len(mixtures.weights)), mixtures.offsets[1:-1])
    samples, first = [draw(rows, np.full(len(rows), GRAIN)).T for rows in states], None
    show_header("Entry", "Gain in nats", "Seconds to compensate")
    for label in ("vts", *arguments.entries):
        name, *settings = label.split(":")
        fields = {key: value_of(text) for key, text in (each.split("=") for each in settings)}
        compensate = SCHEMES[name].build(
            model, replace(SCHEMES[name].settle({"alpha": "random"}), shrinkage=0.0, **fields)
        )
        start, scorer = time.process_time(), compensate(environment)
        seconds = time.process_time() - start
        scores = np.concatenate([scorer.score(own, np.array([state]))[:, 0] for state, own in enumerate(samples)])
        fit = np.average(scores, weights=np.repeat(model.hmm.occupancy, GRAIN))
        first = fit if first is None else first
        show(f"`{label}`", f"{fit - first:.2f}", seconds)


if __name__ == "__main__":
    with single_threaded_blas():
        main()
