"""Make the tables that carry files from a release's shipped model over to today's: models/migrations/COMMIT.npz.

Whenever the shipped model's tree, ordinary Gaussians or base classes change, run this for each release that
shipped another model. It reads that model from the repository's history, and needs no speech.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from recog.acoustic.migration import Migration
from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.acoustic.topology import POSITIONS, STATES_PER_PHONE, state_contexts
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, owners_of
from tools.common.measure import ROOT
from tools.common.releases import extract_model

_LEAST_FRAMES = 1e-30  # for states with no context in common, so that the nearest Gaussian can still decide


def build_migration(earlier: Model, later: Model) -> Migration:
    """Match the states and Gaussians of two models. The earlier one may have more phones, after the later one's."""
    if earlier.front_end != later.front_end or earlier.phones[: len(later.phones)] != later.phones:
        raise ValueError("the models differ in their front end or phones, which a table cannot bridge")
    # Adaptive training leaves each model with a channel of its own, which is no difference between its states.
    shift = _speech_mean(later) - _speech_mean(earlier)
    return Migration(
        earlier.tying_digest,
        later.tying_digest,
        earlier.gaussians_digest,
        later.gaussians_digest,
        _later_states(earlier, later, shift),
        _gaussian_links(earlier, later, shift),
        earlier.classes,
    )


def _later_states(earlier: Model, later: Model, shift: Floats) -> Ints:
    """Return the most probable later state for each earlier one's frames.

    The prior is the training frames of the contexts that the two share. The likelihood is of one Gaussian each.
    """
    old = _state_moments(earlier)
    new = _state_moments(later)
    costs = _cross_entropies(old.means + shift, old.variances, new.means, new.variances)
    shared = _shared_contexts(earlier, later)
    frames = shared / np.maximum(shared.sum(axis=0), 1) * later.hmm.frames
    return np.argmin(costs - np.log(frames + _LEAST_FRAMES), axis=1)


def _shared_contexts(earlier: Model, later: Model) -> Floats:
    """Count the contexts that lead to each pair of states: (earlier states, later states)."""
    phones = len(later.phones)
    triphones = np.indices((phones, phones, POSITIONS, phones)).reshape(4, -1).T
    contexts = state_contexts(triphones)
    shared = np.zeros((earlier.hmm.tree.state_count, later.hmm.tree.state_count))
    np.add.at(shared, (earlier.hmm.tree.states(contexts), later.hmm.tree.states(contexts)), 1)
    return shared


def _gaussian_links(earlier: Model, later: Model, shift: Floats) -> Ints:
    """Link each Gaussian of either model to the nearest of the other, within the same state of a phone: (2, links).

    Links from the later Gaussians alone would leave out the earlier ones that hold two fifths of the frames.
    """
    old = earlier.hmm.mixtures
    new = later.hmm.mixtures
    old_roots = _gaussian_roots(earlier)
    new_roots = _gaussian_roots(later)
    log_priors = np.log(later.hmm.occupancy)
    links = []
    for root in np.unique(old_roots):
        old_rows = np.flatnonzero(old_roots == root)
        new_rows = np.flatnonzero(new_roots == root)
        dropped_phone = not len(new_rows)
        if dropped_phone:
            new_rows = np.arange(len(new_roots))
        old_gaussians = old.means[old_rows] + shift, old.variances[old_rows]
        new_gaussians = new.means[new_rows], new.variances[new_rows]

        costs = _cross_entropies(*old_gaussians, *new_gaussians) - log_priors[new_rows]
        links.append(np.array([old_rows, new_rows[costs.argmin(axis=1)]]))
        if not dropped_phone:
            costs = _cross_entropies(*new_gaussians, *old_gaussians)
            links.append(np.array([old_rows[costs.argmin(axis=1)], new_rows]))
    return np.unique(np.hstack(links), axis=1)


def _cross_entropies(p_means: Floats, p_variances: Floats, q_means: Floats, q_variances: Floats) -> Floats:
    """Return −E_p[log q], less a constant, for each pair of diagonal Gaussians: (p, q)."""
    precisions = 1 / q_variances.astype(np.float64)
    squares = (p_variances + p_means.astype(np.float64) ** 2) @ precisions.T
    products = p_means @ (q_means * precisions).T
    constants = (q_means**2 * precisions - np.log(precisions)).sum(axis=1)
    return (squares - 2 * products + constants) / 2


def _speech_mean(model: Model) -> Floats:
    """Return the mean features of the model's speech, without its silence."""
    weights = model.hmm.occupancy * ~model.hmm.silent
    return weights @ model.hmm.mixtures.means / weights.sum()


def _state_moments(model: Model) -> Moments:
    """Return the moments of each state's whole mixture."""
    mixtures = model.hmm.mixtures
    gaussians = Moments.of_gaussians(model.hmm.occupancy, mixtures.means, mixtures.variances)
    return gaussians.pooled(owners_of(mixtures.offsets), mixtures.state_count)


def _gaussian_roots(model: Model) -> Ints:
    """Return the root of the tree above each Gaussian, which stands for a phone and a place in it."""
    tree = model.hmm.tree
    state_roots = tree.state_phones * STATES_PER_PHONE + tree.state_indices
    return state_roots[owners_of(model.hmm.mixtures.offsets)]


def main() -> None:
    """Write a table for each commit on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="+", metavar="COMMIT")
    for commit in parser.parse_args().commits:
        with tempfile.TemporaryDirectory() as scratch:
            earlier = Model.load(extract_model(commit, Path(scratch)))
            build_migration(earlier, find_model(None)).save(ROOT / "models/migrations" / f"{commit}.npz")


if __name__ == "__main__":
    main()
