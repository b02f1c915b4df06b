"""The estimates of p(y) against quadrature over x and α, which shares none of their changes of variable."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, truncnorm

from recog.analysis.algonquin import algonquin, importance_sampling
from recog.analysis.corruption import Corruption, Gaussian
from recog.analysis.cross_entropy import grow_mixtures
from recog.analysis.exact import exact_log_likelihood


def corruption_of(size, gap, correlation=0.6, phase=0.25):
    shape = correlation ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    speech, noise = Gaussian(np.full(size, 10.0), 1.5 * shape), Gaussian(10 + gap + np.arange(size) % 2, 0.7 * shape)
    return Corruption(speech, noise, np.full(size, phase))


def quadrature(corruption, observed, nodes):
    """∫∫ p(α) p(weaker) p(stronger) |∂stronger/∂y|, over the weaker of x and n, for each choice of which is which."""
    alphas, alpha_weights = np.polynomial.legendre.leggauss(nodes // 2)
    places, place_weights = np.polynomial.legendre.leggauss(nodes)
    axes = []
    for y, deviation in zip(observed, corruption.phase_deviations, strict=True):
        alpha = alphas[:, None]
        weaker = y - np.log(2 + 2 * alpha) - 12 * ((places + 1) / 2) ** 2
        root = np.sqrt(np.exp(y) - np.exp(weaker) * (1 - alpha**2))
        amplitude = root - alpha * np.exp(weaker / 2)
        weights = alpha_weights[:, None] * truncnorm.pdf(alpha, -1 / deviation, 1 / deviation, scale=deviation)
        weights = weights * 6 * (places + 1) * place_weights * np.exp(y) / (root * amplitude)
        weaker, stronger, weights = weaker.ravel(), 2 * np.log(amplitude).ravel(), weights.ravel()
        axes.append((np.append(weaker, stronger), np.append(stronger, weaker), np.tile(weights, 2)))
    speech, noise, weights = (np.stack(np.meshgrid(*part), axis=-1) for part in zip(*axes, strict=True))
    densities = [
        multivariate_normal(gaussian.mean, gaussian.covariance).logpdf(points.reshape(-1, len(observed)))
        for gaussian, points in ((corruption.speech, speech), (corruption.noise, noise))
    ]
    return logsumexp(sum(densities) + np.log(weights).sum(axis=-1).ravel())


def test_the_quadrature_integrates_to_one_and_matches_a_histogram():
    corruption, grid = corruption_of(1, -1), np.linspace(4, 17, 131)
    density = np.exp([quadrature(corruption, [y], 60) for y in grid])
    assert density.sum() * 0.1 == pytest.approx(1, abs=1e-3)
    samples = corruption.sample(1_000_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.histogram(samples, np.append(grid, 17.1) - 0.05)[0] / 1e5, density, atol=0.006)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("gap", [-6, -1, 0, 4])
def test_resampling_matches_quadrature(size, gap):
    corruption, rng = corruption_of(size, gap), np.random.default_rng(0)
    for observed in corruption.sample(2, rng):
        expected = quadrature(corruption, observed, 32)
        assert exact_log_likelihood(corruption, observed, 60_000, rng) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("size", [1, 2])
def test_importance_sampling_from_algonquin_matches_quadrature_in_few_dimensions(size):
    corruption, rng, observed = corruption_of(size, -0.5), np.random.default_rng(0), np.array([10.4, 11.2])[:size]
    value, posterior = algonquin(corruption, observed)
    expected = quadrature(corruption, observed, 32)
    # The proposal misses the bend's tails, so even this many samples fall a little short in each dimension.
    found = importance_sampling(corruption, observed, posterior, 400_000, rng)
    assert found == pytest.approx(expected, abs=0.04 * size)
    assert value == pytest.approx(expected, abs=0.3)


def test_algonquin_is_not_normalised_unless_the_mismatch_is_linear():
    """In one dimension it happens to be, so this takes two."""
    grid = np.array([(a, b) for a in np.arange(5, 16, 0.4) for b in np.arange(5, 16, 0.4)])
    corruptions = corruption_of(2, -40), corruption_of(2, -1)
    totals = [0.4**2 * sum(np.exp(algonquin(corruption, y)[0]) for y in grid) for corruption in corruptions]
    assert totals[0] == pytest.approx(1, abs=2e-4)
    assert abs(totals[1] - 1) > 1e-3


def test_at_full_dimension_resampling_converges_and_importance_sampling_does_not():
    corruption, rng = corruption_of(32, -1), np.random.default_rng(0)
    observed = corruption.sample(8, rng)
    runs = [
        np.array([[exact_log_likelihood(corruption, y, particles, rng) for _ in range(4)] for y in observed])
        for particles in (16, 256, 4096)
    ]
    square_roots = [run.std(axis=1).mean() for run in runs]
    assert square_roots[0] > 2.5 * square_roots[1] > 2.5**2 * square_roots[2]
    assert np.abs(runs[1].mean(axis=1) - runs[2].mean(axis=1)).mean() < 0.25
    plain = [importance_sampling(corruption, y, algonquin(corruption, y)[1], 4096, rng) for y in observed]
    assert np.median(runs[2].mean(axis=1) - plain) > 10 * square_roots[2]


def test_each_approximation_fits_better_than_the_last():
    corruption, rng = corruption_of(6, -1), np.random.default_rng(0)
    drawn, observed = corruption.sample(30_000, rng), corruption.sample(4000, rng)
    fits = [gaussian.log_density(observed).mean() for gaussian in (corruption.vts(), Gaussian.fit(drawn))]
    fits += [logsumexp(singles.score(observed), axis=1).mean() for singles in grow_mixtures(drawn, 2)]
    fits.append(np.mean([exact_log_likelihood(corruption, y, 256, rng) for y in observed]))
    assert len(fits) == 4
    assert (np.diff(fits) > 0).all()
