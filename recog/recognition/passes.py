"""The passes over one speaker's speech: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Sequence

from recog.recognition.searcher import Hypothesis, Searcher
from recog.search.aligned import AlignedSpeech
from recog.search.lattice import rescored
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats

Outcome = tuple[list[Hypothesis], SpeakerState]


def run_passes(pieces: Sequence[Floats], speaker: SpeakerState, searcher: Searcher) -> Outcome:
    """Decode pieces of features that share a speaker and an environment, and return what was learned of those."""
    options, adaptation = searcher.options, speaker.adaptation
    if speaker.estimates_noise and options.compensation.noise.per == "incremental":
        return _run_incrementally(pieces, speaker, searcher)

    # A first estimate of the environment needs no search.
    speaker = speaker.start(pieces)
    if not (options.rescoring and (speaker.reestimates_noise or adaptation.methods)):
        return searcher.hypotheses(pieces, speaker.scorer), speaker

    # The first search aligns the frames, and the alignment improves the estimate.
    lattices = searcher.lattices(pieces, speaker.first_pass_scorer)
    if speaker.reestimates_noise:
        speaker = speaker.reestimate_noise(AlignedSpeech.of_best_paths(pieces, lattices))
        lattices = rescored(lattices, pieces, speaker.scorer)

    if adaptation.methods:
        # The first transforms are estimated within those lattices: for the SAT Gaussians, if they can be used.
        use_sat = speaker.can_use_sat(AlignedSpeech.of_best_paths(pieces, lattices))
        for number in range(adaptation.rounds):
            lattices = rescored(lattices, pieces, speaker.scorer) if number else lattices
            speech = AlignedSpeech.of_lattices(pieces, lattices, adaptation.sharpness)
            speaker = speaker.adapt_sat(speech) if use_sat else speaker.adapt(speech)

        # A second search finds the words that the first one pruned, and its lattices refine the transforms.
        lattices = searcher.lattices(pieces, speaker.scorer)
        for number in range(adaptation.rounds):
            lattices = rescored(lattices, pieces, speaker.scorer) if number else lattices
            speaker = speaker.adapt(AlignedSpeech.of_lattices(pieces, lattices, adaptation.sharpness))
        lattices = rescored(lattices, pieces, speaker.final_scorer)

    return [searcher.decide(lattice) for lattice in lattices], speaker


def _run_incrementally(pieces: Sequence[Floats], speaker: SpeakerState, searcher: Searcher) -> Outcome:
    """Each piece is searched once, with the estimate from those before it."""
    speaker, hypotheses = speaker.start(pieces[:1]), []
    for piece in pieces:
        hypotheses += searcher.hypotheses([piece], speaker.scorer)
        speaker = speaker.track_noise(AlignedSpeech.of_states(piece, hypotheses[-1].path.states))
    return hypotheses, speaker
