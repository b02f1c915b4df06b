"""How far each scheme's Gaussians are from single-pass retraining.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", table 1.
"""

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
_NOISE_FRAMES = 30_000
_ESTIMATION_ROUNDS = 3


def divergence(
    pairs: StereoPairs, noise: Environment | None, entries: Sequence[tuple[Entry, SchemeOptions]], covariance: str
) -> Analysis:
    """With no `noise`, it is estimated from the noisy pairs."""
    cepstra = pairs.model.front_end.cepstra
    size = 1 if covariance == "diagonal" else cepstra
    rows, series = list[dict](), []
    with single_threaded_blas():
        retrained = Retrained.of(pairs)
        ideal_means, ideal_covariances = retrained.noisy
        for entry, settings in entries:
            log.info("compensating with %s", entry.label)
            environment = noise or (_estimated(pairs, settings) if entry.scheme.estimates(settings) else None)
            means, covariances = _compensated(retrained, entry, settings, environment)
            each = kl_divergences(ideal_means, in_blocks(ideal_covariances, size), means, in_blocks(covariances, size))
            found = [_mean(part, retrained.counts) for part in each.reshape(len(each), STREAMS, -1).sum(axis=2).T]
            rows.append({"scheme": entry.label} | dict(zip(_STREAM_NAMES, found, strict=True)))
            points = [(stream, estimate.value) for stream, estimate in enumerate(found)]
            series.append(Series(entry.label, points, [estimate.interval for estimate in found]))
    facts: dict = {
        "covariance": covariance,
        "noise": "known" if noise else "estimated",
        "states": len(retrained.states),
        "frames": round(retrained.counts.sum()),
    }
    key = "Mean KL(retrained ‖ scheme) in nats, weighted by frames, with a 95% interval over the states."
    ticks: dict[float, str] = {0: "statics", 1: "Δ", 2: "ΔΔ"}
    figure = line_chart(
        {"Divergence from single-pass retraining": series},
        x_label="Stream",
        y_label="KL divergence (nats, log scale)",
        y_scale="log",
        x_ticks=ticks,
    )
    return Analysis("divergence", facts, rows, key, figure)


def checked_entries(compensate: str | Sequence[str], covariance: str) -> list[tuple[Entry, SchemeOptions]]:
    """A scheme whose own default is diagonal takes the shape that is being compared. None is shrunk unasked."""
    checked = []
    for entry in read_entries(compensate, {}):
        scheme = entry.scheme
        if scheme.front_end or scheme.division == "gaussian":
            cause = "has no Gaussians to compare" if scheme.front_end else "is what the others are compared with"
            raise RecogError(f"{scheme.name} {cause}; leave it out of --compensate")
        shaped = "covariance" in scheme.options and scheme.defaults.covariance == "diagonal"
        settings = scheme.settle(({"covariance": covariance} if shaped else {}) | dict(entry.options))
        if settings.extra_gaussians:
            raise RecogError(f"{entry.label}: Gaussians are compared one for one; leave out extra_gaussians")
        checked.append((entry, settings if "shrinkage" in settings.asked else replace(settings, shrinkage=0.0)))
    return checked


def mixed_pairs(model: Model, corpus: CorpusSource, noise: PathName, snr: float) -> tuple[StereoPairs, Environment]:
    """The whole corpus hears the noise at one level, so that one Gaussian describes it."""
    KnownNoise.read_recording(noise, model.front_end)  # refuses one too short to describe
    clean = [replace(utterance, speaker="all") for utterance in read_corpus(corpus, part="train")]
    originals, front_end, heard = {utterance.id: utterance for utterance in clean}, model.front_end, list[Floats]()

    def keeping_noise(noisy: Utterance) -> Utterance:
        if sum(map(len, heard)) < _NOISE_FRAMES:
            added = noisy.load(front_end.sample_rate) - originals[noisy.id].load(front_end.sample_rate)
            heard.append(front_end.cepstra_of(front_end.audible_log_mel(added)[0]))
        return noisy

    pairs = StereoPairs.of(model, clean, map(keeping_noise, add_noise(clean, Utterance("noise", noise), snr=snr)))
    if sum(map(len, heard)) < 2:
        raise RecogError(f"at {snr:g} dB the noise is lost in rounding; give a lower --snr")
    return pairs, Environment.of_noise(*filter(len, heard))


def kl_divergences(means: Floats, covariances: Floats, other_means: Floats, other_covariances: Floats) -> Floats:
    """KL(p ‖ q) = ½ (tr Σq⁻¹Σp + δᵀ Σq⁻¹ δ − d + log|Σq| − log|Σp|), for each block of each Gaussian."""
    gaps = (means - other_means).reshape(covariances.shape[:3])
    spread = np.linalg.solve(other_covariances, covariances + gaps[..., None] * gaps[..., None, :])
    log_ratio = np.linalg.slogdet(other_covariances)[1] - np.linalg.slogdet(covariances)[1]
    return 0.5 * (np.trace(spread, axis1=2, axis2=3) - covariances.shape[2] + log_ratio)


def _compensated(
    retrained: Retrained, entry: Entry, settings: SchemeOptions, environment: Environment | None
) -> tuple[Floats, Floats]:
    """Means and full covariances."""
    scheme, correlated = entry.scheme, settings.covariance != "diagonal"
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
    """With a block for each stream of the clean speech and of the noise, where decoding has only their diagonals."""
    cepstra, means = len(vts.dct), retrained.full.projected_means
    noise_root = projection(cepstra) @ environment.noise_factor()
    noise, clean = (
        in_blocks((noise_root @ noise_root.T)[None], cepstra),
        in_blocks(retrained.clean_covariances, cepstra),
    )
    noisy = vts.expand(means, np.ones_like(means), environment)
    jacobian, noise_jacobian = noisy.jacobian[:, None], noisy.noise_jacobian[:, None]
    covariances = jacobian @ clean @ jacobian + noise_jacobian @ noise @ noise_jacobian
    if vts.mismatch.phase_variances is not None:
        phase = vts.sandwich(vts.mismatch.phase_slope(noisy.gap) ** 2 * vts.mismatch.phase_variances)
        covariances += phase[:, None] * STREAM_GAINS[:, None, None]
    return noisy.means.reshape(means.shape), from_blocks(covariances)


def _estimated(pairs: StereoPairs, settings: SchemeOptions) -> Environment | None:
    model, stride = pairs.model, -(-pairs.frames // _NOISE_FRAMES)
    features = np.concatenate([batch.noisy[::stride] for batch in pairs.batches()])
    states = np.concatenate([pairs.states[batch.span][::stride] for batch in pairs.batches()])
    options = CompensationOptions(settings=settings, noise=NoiseOptions(room=RoomOptions(None)))
    estimator = SpeakerEstimator(Acoustics.of(model, options))
    speaker = estimator.start(SpeakerState(), [features])
    for _ in range(_ESTIMATION_ROUNDS):
        speaker = estimator.reestimate_noise(speaker, AlignedSpeech.of_states(features, states))
    return speaker.environment


def _mean(values: Floats, counts: Floats) -> Estimate:
    shares = counts / counts.sum()
    mean = float(shares @ values)
    return Estimate(mean, 1.96 * float(np.sqrt(shares**2 @ (values - mean) ** 2)))
