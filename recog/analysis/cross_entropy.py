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
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
from recog.support.workers import start_workers

_MOST_FRAMES = 400_000  # of speech; about an hour
_FRAMES_PER_FILTER = 5  # that a full covariance needs
_QUIET_RANK = 0.1  # the default state is at this quantile of the speech states' levels
_DPMC_SAMPLES = 100_000
_EM_ROUNDS = 12
_SMALLEST_CLOUD = 16  # of samples
_CLOUD_GROWTH = 4  # from each cloud to the next
_JITTER = 1e-6

EXACT = "sequential resampling"
PLAIN = "importance sampling"
_LEVEL_LINES = {"vts": "vts", "dpmc": "dpmc", "idpmc": "idpmc, {} Gaussians", "algonquin": "algonquin (not normalised)"}

Method = tuple[str, int | None]
"""An approximation's name, and its number of Gaussians or samples if it has one."""


def measure_corruption(
    model: Model, corpus: CorpusSource, noise: PathName, snr: float, state: int | None
) -> tuple[Corruption, dict[str, str | int | float]]:
    """Fit Gaussians to one state's frames and to a noise, and return them with the facts about them.

    The noise is put `snr` decibels below the speech, on average over the filters. The default state is a quiet one.
    """
    front_end = model.front_end
    phones = model.hmm.tree.state_phones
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
    log_mel = np.concatenate([frames for _, frames in speech])
    counts = np.bincount(states, minlength=len(phones))
    if state is None:
        state = _quiet_state(model, log_mel, states, fewest)
    if counts[state] < fewest:
        raise RecogError(f"state {state} has {counts[state]} frames, and needs {fewest}; choose another --state")

    clean = _with_jitter(Gaussian.fit(log_mel[states == state]))
    fitted_noise = _with_jitter(Gaussian.fit(noise_frames))
    gain = (clean.mean - fitted_noise.mean).mean() - snr * DECIBEL
    scaled_noise = replace(fitted_noise, mean=fitted_noise.mean + gain)
    variances = Mismatch.random_phase(front_end.filterbank).phase_variances
    assert variances is not None
    facts: dict[str, str | int | float] = {
        "state": state,
        "phone": model.phone_labels[phones[state]],
        "frames": int(counts[state]),
        "filters": front_end.filters,
        "snr_db": snr,
    }
    return Corruption(clean, scaled_noise, np.sqrt(variances)), facts


def _quiet_state(model: Model, log_mel: Floats, states: Ints, fewest: int) -> int:
    """Choose a quiet state of speech, among those with enough of the (frames, filters) that `states` labels."""
    phones = model.hmm.tree.state_phones
    counts = np.bincount(states, minlength=len(phones))
    spoken = (phones != SILENCE_PHONE) & (np.array(model.phones)[phones] != GARBAGE)
    usable = np.flatnonzero(spoken & (counts >= fewest))
    if not len(usable):
        raise RecogError(f"no state of speech has {fewest} frames; give more speech, such as ten minutes")
    levels = np.bincount(states, log_mel.mean(axis=1), len(phones))[usable] / counts[usable]
    quietest_first = usable[np.argsort(levels)]
    return int(quietest_first[int(_QUIET_RANK * len(usable))])


def cross_entropy(
    corruption: Corruption, facts: dict, *, observations: int, samples: int, gaussians: int, seed: int, jobs: int | None
) -> Analysis:
    """Compare the approximations on observations that are drawn from the true distribution.

    `samples` and `gaussians` are the largest cloud and mixture. Every method sees the same observations.
    """
    generator = np.random.default_rng(seed)
    clouds = [samples]
    while clouds[0] // _CLOUD_GROWTH >= _SMALLEST_CLOUD:
        clouds.insert(0, clouds[0] // _CLOUD_GROWTH)

    def score_observation(number: int) -> dict[Method, float]:
        return _pointwise_scores(corruption, observed[number], clouds, np.random.default_rng([seed, number]))

    with start_workers(jobs) as workers:
        observed = corruption.sample(observations, generator)
        drawn = corruption.sample(_DPMC_SAMPLES, generator)
        scores = _parametric_scores(corruption, observed, drawn, gaussians)
        log.info("sampling the likelihood of %s observations", f"{observations:,}")
        by_observation = list(workers.map(score_observation, range(observations)))
    for method in by_observation[0]:
        scores[method] = np.array([pointwise[method] for pointwise in by_observation])

    best = scores[EXACT, samples]
    rows: list[dict] = [
        {
            "method": method,
            "size": size,
            "cross-entropy": _mean(-values),
            "excess": _mean(best - values),
            "failures": int(np.isinf(values).sum()) if method == PLAIN else None,
        }
        for (method, size), values in scores.items()
    ]
    key = (
        "In nats, with 95% intervals. Size counts Gaussians or samples. Excess is over the last row, and tends to\n"
        "the KL divergence. Algonquin is not normalised, so its figure is no true cross-entropy. Importance sampling\n"
        "fails, and so is infinite, on an observation for which every sample is impossible."
    )
    return Analysis("cross-entropy", facts | {"observations": observations}, rows, key, excess_chart(rows))


def _parametric_scores(corruption: Corruption, observed: Floats, drawn: Floats, gaussians: int) -> dict[Method, Floats]:
    """Return the observations' log-likelihoods under each method that makes one distribution for them all.

    `drawn` are the samples that DPMC fits. Both they and the observations are (count, filters).
    """
    dpmc = Gaussian.fit(drawn)
    diagonal = replace(dpmc, covariance=np.diag(np.diag(dpmc.covariance)))
    scores: dict[Method, Floats] = {
        ("none", None): corruption.speech.log_density(observed),
        ("vts", None): corruption.vts().log_density(observed),
        ("dpmc diagonal", None): diagonal.log_density(observed),
        ("dpmc", None): dpmc.log_density(observed),
    }
    log.info("fitting mixtures to %s samples", f"{len(drawn):,}")
    for singles in grow_mixtures(drawn, gaussians):
        scores["idpmc", len(singles.weights)] = logsumexp(singles.score(observed).astype(np.float64), axis=1)
    return scores


def _pointwise_scores(
    corruption: Corruption, observed: Floats, clouds: list[int], generator: np.random.Generator
) -> dict[Method, float]:
    """Return one (filters,) observation's log-likelihood under each method that works on it alone."""
    log_likelihood, posterior = algonquin(corruption, observed)
    scores: dict[Method, float] = {("algonquin", None): log_likelihood}
    for size in clouds:
        scores[PLAIN, size] = importance_sampling(corruption, observed, posterior, size, generator)
    for size in clouds:
        scores[EXACT, size] = exact_log_likelihood(corruption, observed, size, generator)
    return scores


def grow_mixtures(samples: Floats, most: int) -> Iterator[CorrelatedMixtures]:
    """Fit (count, filters) samples by iterative DPMC, and yield mixtures of 2, 4, 8 and so on Gaussians, up to `most`.

    They have full covariances, and each Gaussian is a state of its own.
    """
    points = samples.astype(np.float32)
    size = samples.shape[1]
    weights = np.full(len(points), 1 / len(points), np.float32)
    shares = np.ones((1, len(points)), np.float32)
    fit = Fit.of(points, weights, shares, size)
    while len(shares) < most:
        for parent in np.argsort(-fit.masses)[: most - len(shares)]:
            # Divide its samples at its mean, across its widest axis.
            widest = np.linalg.eigh(fit.covariances[parent, 0]).eigenvectors[:, -1]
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
    """Yield the words and the (frames, filters) log mel powers of each utterance, until there is enough speech."""
    total = 0
    for utterance in utterances:
        try:
            frames, _ = model.front_end.audible_log_mel(utterance.load(model.front_end.sample_rate))
        except RecogError as error:
            log.error("%s", error)
            continue
        if len(frames):
            yield utterance.words, frames
        total += len(frames)
        if total >= _MOST_FRAMES:
            return


def _with_jitter(gaussian: Gaussian) -> Gaussian:
    return replace(gaussian, covariance=gaussian.covariance + _JITTER * np.eye(len(gaussian.mean)))


def _mean(values: Floats) -> Estimate:
    """Return the mean of the values with its 95% interval, which is infinite if any value is."""
    if not np.isfinite(values).all():
        return Estimate(np.inf, np.inf)
    return Estimate(float(values.mean()), float(1.96 * values.std(ddof=1) / np.sqrt(len(values))))


def excess_chart(rows: list[dict]) -> Chart:
    """Return the chart of each method's excess cross-entropy, with its paired interval.

    Methods that do not sample are level lines. Those far above the rest are left out, as they would flatten them.
    """
    clouds = {row["size"]: row["excess"] for row in rows if row["method"] == EXACT}
    lines = {EXACT: clouds}
    for row in rows:
        if row["method"] in _LEVEL_LINES:
            name = _LEVEL_LINES[row["method"]].format(row["size"])
            lines[name] = dict.fromkeys(clouds, row["excess"])
    series = []
    for name, line in lines.items():
        points = [(size, excess.value) for size, excess in line.items()]
        intervals = [excess.interval for excess in line.values()]
        series.append(Series(name, points, intervals))
    return line_chart(
        {"Cross-entropy from true corrupted speech": series},
        x_label="Samples in sequential resampling",
        y_label="Excess over the largest cloud (nats)",
        x_scale="log",
        x_ticks={size: f"{size:,}" for size in clouds},
    )
