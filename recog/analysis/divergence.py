"""How far each scheme's Gaussians are from single-pass retraining.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", table 1.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recog.acoustic.extended import projection
from recog.acoustic.model import Model
from recog.analysis.retraining import Retrained
from recog.analysis.tables import Analysis, Estimate
from recog.compensation.choice import CompensationOptions
from recog.compensation.environment import Environment
from recog.compensation.options import NoiseOptions, RoomOptions, SchemeOptions
from recog.compensation.predictors.choice import vts_for
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stored import KnownNoise
from recog.compensation.vts import Vts
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.mixing import add_noise
from recog.corpus.utterance import Utterance
from recog.evaluation.charts import Series, line_chart
from recog.evaluation.entries import Entry, read_entries
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.covariances import from_blocks, in_blocks
from recog.scoring.shapes import Gaussians
from recog.search.aligned import AlignedSpeech
from recog.speaker.acoustics import Acoustics
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError, log
from recog.support.files import PathName

_STREAM_NAMES = ("statics", "deltas", "delta-deltas")
_NOISE_FRAMES = 30_000  # are enough to describe the noise
_ESTIMATION_ROUNDS = 3
_DEVIATIONS_OF_INTERVAL = 1.96  # for 95%
_KEY = "Mean KL(retrained ‖ scheme) in nats, weighted by frames, with a 95% interval over the states."


def divergence(
    pairs: StereoPairs, noise: Environment | None, entries: Sequence[tuple[Entry, SchemeOptions]], covariance: str
) -> Analysis:
    """Return each scheme's divergence from single-pass retraining, in each stream.

    `covariance` is the shape that is compared, "diagonal" or "block". With no `noise`, it is estimated from the pairs.
    """
    block = 1 if covariance == "diagonal" else pairs.model.front_end.cepstra
    rows: list[dict] = []
    series = []
    with single_threaded_blas():
        retrained = Retrained.of(pairs)
        for entry, settings in entries:
            log.info("compensating with %s", entry.label)
            environment = noise
            if environment is None and entry.scheme.estimates(settings):
                environment = _estimated(pairs, settings)
            means, covariances = _compensated(retrained, entry, settings, environment)
            estimates = _stream_divergences(retrained, means, covariances, block)
            rows.append({"scheme": entry.label} | dict(zip(_STREAM_NAMES, estimates, strict=True)))
            points = [(stream, estimate.value) for stream, estimate in enumerate(estimates)]
            series.append(Series(entry.label, points, [estimate.interval for estimate in estimates]))
    facts: dict = {
        "covariance": covariance,
        "noise": "known" if noise else "estimated",
        "states": len(retrained.states),
        "frames": round(retrained.counts.sum()),
    }
    ticks: dict[float, str] = {0: "statics", 1: "Δ", 2: "ΔΔ"}
    figure = line_chart(
        {"Divergence from single-pass retraining": series},
        x_label="Stream",
        y_label="KL divergence (nats, log scale)",
        y_scale="log",
        x_ticks=ticks,
    )
    return Analysis("divergence", facts, rows, _KEY, figure)


def checked_entries(compensate: str | Sequence[str], covariance: str) -> list[tuple[Entry, SchemeOptions]]:
    """Return the schemes of --compensate with their settings, and refuse any that cannot be compared.

    A scheme whose own default is diagonal takes the shape that is being compared. None is shrunk unasked.
    """
    checked = []
    for entry in read_entries(compensate, {}):
        scheme = entry.scheme
        if scheme.front_end:
            raise RecogError(f"{scheme.name} has no Gaussians to compare; leave it out of --compensate")
        if scheme.division == "gaussian":
            raise RecogError(f"{scheme.name} is what the others are compared with; leave it out of --compensate")
        options = dict(entry.options)
        if "covariance" in scheme.options and scheme.defaults.covariance == "diagonal":
            options = {"covariance": covariance} | options
        settings = scheme.settle(options)
        if settings.extra_gaussians:
            raise RecogError(f"{entry.label}: Gaussians are compared one for one; leave out extra_gaussians")
        if "shrinkage" not in settings.asked:
            settings = replace(settings, shrinkage=0.0)
        checked.append((entry, settings))
    return checked


def mixed_pairs(model: Model, corpus: CorpusSource, noise: PathName, snr: float) -> tuple[StereoPairs, Environment]:
    """Add a noise to the corpus's training part. Return the stereo pairs, and the true environment.

    The whole corpus hears the noise at one level, so that one Gaussian describes it.
    """
    front_end = model.front_end
    KnownNoise.read_recording(noise, front_end)  # refuses one too short to describe
    clean = [replace(utterance, speaker="all") for utterance in read_corpus(corpus, part="train")]
    originals = {utterance.id: utterance for utterance in clean}
    noise_statics: list[Floats] = []

    def keeping_noise(noisy: Utterance) -> Utterance:
        if sum(map(len, noise_statics)) < _NOISE_FRAMES:
            added = noisy.load(front_end.sample_rate) - originals[noisy.id].load(front_end.sample_rate)
            log_mel, _ = front_end.audible_log_mel(added)
            noise_statics.append(front_end.cepstra_of(log_mel))
        return noisy

    mixed = add_noise(clean, Utterance("noise", noise), snr=snr)
    pairs = StereoPairs.of(model, clean, map(keeping_noise, mixed))
    if sum(map(len, noise_statics)) < 2:
        raise RecogError(f"at {snr:g} dB the noise is lost in rounding; give a lower --snr")
    return pairs, Environment.of_noise(*filter(len, noise_statics))


def kl_divergences(means: Floats, covariances: Floats, other_means: Floats, other_covariances: Floats) -> Floats:
    """Return KL(p ‖ q) = ½ (tr Σq⁻¹Σp + δᵀ Σq⁻¹ δ − d + log|Σq| − log|Σp|), as (Gaussians, blocks).

    p comes first. The means are (Gaussians, dimension), and the covariances (Gaussians, blocks, d, d).
    """
    gaps = (means - other_means).reshape(covariances.shape[:3])
    spread = np.linalg.solve(other_covariances, covariances + gaps[..., None] * gaps[..., None, :])
    log_ratio = np.linalg.slogdet(other_covariances)[1] - np.linalg.slogdet(covariances)[1]
    return 0.5 * (np.trace(spread, axis1=2, axis2=3) - covariances.shape[2] + log_ratio)


def _stream_divergences(retrained: Retrained, means: Floats, covariances: Floats, block: int) -> list[Estimate]:
    """Return each stream's mean divergence of these Gaussians, whose full covariances are cut to blocks of a size."""
    ideal_means, ideal_covariances = retrained.noisy
    by_block = kl_divergences(ideal_means, in_blocks(ideal_covariances, block), means, in_blocks(covariances, block))
    by_stream = by_block.reshape(len(by_block), STREAMS, -1).sum(axis=2)
    return [_mean(divergences, retrained.counts) for divergences in by_stream.T]


def _compensated(
    retrained: Retrained, entry: Entry, settings: SchemeOptions, environment: Environment | None
) -> tuple[Floats, Floats]:
    """Return the means and full covariances that a scheme predicts for the retrained states."""
    scheme = entry.scheme
    correlated = settings.covariance != "diagonal"
    model = retrained.model(full_windows=correlated and "classes" not in scheme.options)
    if scheme.learn and scheme.learns(settings):
        scorer = scheme.learn(model, settings)(retrained.stereo(settings.classes))
    elif scheme.build is None or environment is None:
        return retrained.full.projected_means, retrained.clean_covariances
    elif scheme.linearised == "gaussians" and correlated:
        return _block_vts(vts_for(model, settings), retrained, environment)
    else:
        scorer = scheme.build(model, settings)(environment)
    gaussians = Gaussians.of(scorer)
    return gaussians.means, from_blocks(gaussians.covariances)


def _block_vts(vts: Vts, retrained: Retrained, environment: Environment) -> tuple[Floats, Floats]:
    """Return the means and full covariances by VTS.

    It takes a block for each stream of the clean speech and of the noise, where decoding has only their diagonals.
    """
    cepstra = len(vts.dct)
    means = retrained.full.projected_means
    noise_root = projection(cepstra) @ environment.noise_factor()
    noise = in_blocks((noise_root @ noise_root.T)[None], cepstra)
    clean = in_blocks(retrained.clean_covariances, cepstra)
    noisy = vts.expand(means, np.ones_like(means), environment)
    jacobian = noisy.jacobian[:, None]
    noise_jacobian = noisy.noise_jacobian[:, None]
    covariances = jacobian @ clean @ jacobian + noise_jacobian @ noise @ noise_jacobian
    if vts.mismatch.phase_variances is not None:
        phase = vts.sandwich(vts.mismatch.phase_slope(noisy.gap) ** 2 * vts.mismatch.phase_variances)
        covariances += phase[:, None] * STREAM_GAINS[:, None, None]
    return noisy.means.reshape(means.shape), from_blocks(covariances)


def _estimated(pairs: StereoPairs, settings: SchemeOptions) -> Environment | None:
    """Estimate the environment from an even sample of the noisy frames, with the states of the clean ones."""
    stride = math.ceil(pairs.frames / _NOISE_FRAMES)
    features = np.concatenate([batch.noisy[::stride] for batch in pairs.batches()])
    states = np.concatenate([pairs.states[batch.span][::stride] for batch in pairs.batches()])
    options = CompensationOptions(settings=settings, noise=NoiseOptions(room=RoomOptions(None)))
    estimator = SpeakerEstimator(Acoustics.of(pairs.model, options))
    speaker = estimator.start(SpeakerState(), [features])
    for _ in range(_ESTIMATION_ROUNDS):
        speaker = estimator.reestimate_noise(speaker, AlignedSpeech.of_states(features, states))
    return speaker.environment


def _mean(values: Floats, counts: Floats) -> Estimate:
    """Return the mean of the states' values, weighted by their counts of frames, with its 95% interval."""
    shares = counts / counts.sum()
    mean = float(shares @ values)
    standard_error = float(np.sqrt(shares**2 @ (values - mean) ** 2))
    return Estimate(mean, _DEVIATIONS_OF_INTERVAL * standard_error)
