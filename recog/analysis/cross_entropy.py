"""The cross-entropy from the true distribution of corrupted speech to each approximation of it.

Van Dalen and Gales, "Asymptotically Exact Noise-Corrupted Speech Likelihoods", section 5.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.analysis.algonquin import algonquin, importance_sampling
from recog.analysis.corruption import Corruption, Gaussian
from recog.analysis.exact import exact_log_likelihood
from recog.analysis.tables import Analysis, Estimate
from recog.compensation.forms.variational import Fit, responsibilities
from recog.compensation.mismatch import Mismatch
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.evaluation.charts import Chart, Series, line_chart
from recog.frontend.mfcc import DECIBEL
from recog.scoring.correlated import CorrelatedMixtures
from recog.search.labelling import label_frames
from recog.support.arrays import Floats
from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
from recog.support.workers import start_workers

_MOST_FRAMES = 400_000  # of speech; about an hour
_FRAMES_PER_FILTER = 5  # that a full covariance needs
_QUIET_RANK = 0.1  # the default state is at this quantile of the speech states' levels
_DPMC_SAMPLES = 100_000
_EM_ROUNDS = 12
_SMALLEST_CLOUD, _CLOUD_GROWTH = 16, 4
_JITTER = 1e-6

EXACT, PLAIN = "sequential resampling", "importance sampling"
_LEVEL_LINES = {"vts": "vts", "dpmc": "dpmc", "idpmc": "idpmc, {} Gaussians", "algonquin": "algonquin (not normalised)"}


def measure_corruption(
    model: Model, corpus: CorpusSource, noise: PathName, snr: float, state: int | None
) -> tuple[Corruption, dict[str, str | int | float]]:
    """One state's frames, and the noise at `snr` decibels below them on average over the filters."""
    front_end, phones = model.front_end, model.hmm.tree.state_phones
    if not abs(snr) <= 100:
        raise RecogError(f"--snr is {snr}; give decibels from -100 to 100")
    if state is not None and not 0 <= state < len(phones):
        raise RecogError(f"--state is {state}; give a number from 0 to {len(phones) - 1}")
    fewest = _FRAMES_PER_FILTER * front_end.filters
    noise_frames, _ = front_end.audible_log_mel(Utterance("noise", noise).load(front_end.sample_rate))
    if len(noise_frames) < fewest:
        raise file_error(noise, f"holds under {fewest * front_end.frame_shift:g} s of sound; give a longer recording")
    speech = list(_log_mel(model, read_corpus(corpus, part="train")))
    if not speech:
        raise RecogError("the corpus holds no sound that can be read; check it")
    states = label_frames(model, [(words, front_end.cepstra_of(frames)) for words, frames in speech])
    log_mel, counts = np.concatenate([frames for _, frames in speech]), np.bincount(states, minlength=len(phones))
    if state is None:
        spoken = (phones != SILENCE_PHONE) & (np.array(model.phones)[phones] != GARBAGE)
        usable = np.flatnonzero(spoken & (counts >= fewest))
        if not len(usable):
            raise RecogError(f"no state of speech has {fewest} frames; give more speech, such as ten minutes")
        levels = np.bincount(states, log_mel.mean(axis=1), len(phones))[usable] / counts[usable]
        state = int(usable[np.argsort(levels)[int(_QUIET_RANK * len(usable))]])
    if counts[state] < fewest:
        raise RecogError(f"state {state} has {counts[state]} frames, and needs {fewest}; choose another --state")
    clean, fitted_noise = (_with_jitter(Gaussian.fit(frames)) for frames in (log_mel[states == state], noise_frames))
    gain = (clean.mean - fitted_noise.mean).mean() - snr * DECIBEL
    scaled_noise = replace(fitted_noise, mean=fitted_noise.mean + gain)
    variances = Mismatch.random_phase(front_end.filterbank).phase_variances
    assert variances is not None
    facts: dict[str, str | int | float] = {
        "state": state,
        "phone": model.phones[phones[state]],
        "frames": int(counts[state]),
        "filters": front_end.filters,
        "snr_db": snr,
    }
    return Corruption(clean, scaled_noise, np.sqrt(variances)), facts


def cross_entropy(
    corruption: Corruption, facts: dict, *, observations: int, samples: int, gaussians: int, seed: int, jobs: int | None
) -> Analysis:
    """`samples` and `gaussians` are the largest cloud and mixture. Every method sees the same observations."""
    generator = np.random.default_rng(seed)
    clouds = [samples]
    while clouds[0] // _CLOUD_GROWTH >= _SMALLEST_CLOUD:
        clouds.insert(0, clouds[0] // _CLOUD_GROWTH)

    def one_observation(number: int) -> dict[tuple[str, int | None], float]:
        own, (value, posterior) = np.random.default_rng([seed, number]), algonquin(corruption, observed[number])
        found: dict[tuple[str, int | None], float] = {("algonquin", None): value}
        for size in clouds:
            found[PLAIN, size] = importance_sampling(corruption, observed[number], posterior, size, own)
        return found | {(EXACT, size): exact_log_likelihood(corruption, observed[number], size, own) for size in clouds}

    with start_workers(jobs) as workers:
        observed, drawn = corruption.sample(observations, generator), corruption.sample(_DPMC_SAMPLES, generator)
        vts, dpmc = corruption.vts(), Gaussian.fit(drawn)
        scores: dict[tuple[str, int | None], Floats] = {
            ("none", None): corruption.speech.log_density(observed),
            ("vts", None): vts.log_density(observed),
            ("dpmc diagonal", None): replace(dpmc, covariance=np.diag(np.diag(dpmc.covariance))).log_density(observed),
            ("dpmc", None): dpmc.log_density(observed),
        }
        log.info("fitting mixtures to %s samples", f"{_DPMC_SAMPLES:,}")
        for singles in grow_mixtures(drawn, gaussians):
            scores["idpmc", len(singles.weights)] = logsumexp(singles.score(observed).astype(np.float64), axis=1)
        log.info("sampling the likelihood of %s observations", f"{observations:,}")
        each = list(workers.map(one_observation, range(observations)))
    scores |= {method: np.array([found[method] for found in each]) for method in each[0]}

    best = scores[EXACT, samples]
    rows: list[dict] = [
        {"method": method, "size": size, "cross-entropy": _mean(-values), "excess": _mean(best - values)}
        | {"failures": int(np.isinf(values).sum()) if method == PLAIN else None}
        for (method, size), values in scores.items()
    ]
    key = (
        "In nats, with 95% intervals. Size counts Gaussians or samples. Excess is over the last row, and tends to\n"
        "the KL divergence. Algonquin is not normalised, so its figure is no true cross-entropy. Importance sampling\n"
        "fails, and so is infinite, on an observation for which every sample is impossible."
    )
    return Analysis("cross-entropy", facts | {"observations": observations}, rows, key, excess_chart(rows))


def grow_mixtures(samples: Floats, most: int) -> Iterator[CorrelatedMixtures]:
    """Iterative DPMC with 2, 4, 8 and so on full-covariance Gaussians, each a state of its own."""
    points, size = samples.astype(np.float32), samples.shape[1]
    weights, shares = np.full(len(points), 1 / len(points), np.float32), np.ones((1, len(points)), np.float32)
    fit = Fit.of(points, weights, shares, size)
    while len(shares) < most:
        for parent in np.argsort(-fit.masses)[: most - len(shares)]:
            widest = np.linalg.eigh(fit.covariances[parent, 0])[1][:, -1]
            upper = (points - fit.means[parent]) @ widest > 0
            shares = np.vstack([shares, shares[parent] * upper])
            shares[parent] *= ~upper
        for _ in range(_EM_ROUNDS):
            fit = Fit.of(points, weights, shares, size)
            masses = fit.masses / fit.masses.sum()
            singles = CorrelatedMixtures(np.arange(len(shares) + 1), masses, fit.means, fit.covariances)
            shares = responsibilities(singles, points)
        yield singles


def _log_mel(model: Model, utterances: list[Utterance]) -> Iterator[tuple[list[str], Floats]]:
    total = 0
    for utterance in utterances:
        try:
            frames, _ = model.front_end.audible_log_mel(utterance.load(model.front_end.sample_rate))
        except RecogError as error:
            log.error("%s", error)
            continue
        if len(frames):
            yield utterance.words, frames
        if (total := total + len(frames)) >= _MOST_FRAMES:
            return


def _with_jitter(gaussian: Gaussian) -> Gaussian:
    return replace(gaussian, covariance=gaussian.covariance + _JITTER * np.eye(len(gaussian.mean)))


def _mean(values: Floats) -> Estimate:
    if not np.isfinite(values).all():
        return Estimate(np.inf, np.inf)
    return Estimate(float(values.mean()), float(1.96 * values.std(ddof=1) / np.sqrt(len(values))))


def excess_chart(rows: list[dict]) -> Chart:
    """Each method's excess cross-entropy, with its paired interval.

    Methods that do not sample are level lines. Those far above the rest are left out, as they would flatten them.
    """
    clouds = {row["size"]: row["excess"] for row in rows if row["method"] == EXACT}
    lines = {EXACT: clouds}
    for row in rows:
        if row["method"] in _LEVEL_LINES:
            lines[_LEVEL_LINES[row["method"]].format(row["size"])] = dict.fromkeys(clouds, row["excess"])
    series = [
        Series(name, [(size, excess.value) for size, excess in line.items()], [e.interval for e in line.values()])
        for name, line in lines.items()
    ]
    return line_chart(
        {"Cross-entropy from true corrupted speech": series},
        x_label="Samples in sequential resampling",
        y_label="Excess over the largest cloud (nats)",
        x_scale="log",
        x_ticks={size: f"{size:,}" for size in clouds},
    )
