"""The passes over one speaker's speech: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Sequence

from recog.recognition.searcher import Hypothesis, Searcher
from recog.recognition.verification import verified
from recog.search.aligned import AlignedSpeech
from recog.search.lattice import Lattice, rescored
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats

Outcome = tuple[list[list[Hypothesis]], SpeakerState]
"""For each piece, one hypothesis, or one for each part that a grammar divided it into; and what was learned."""


def run_passes(pieces: Sequence[Floats], speaker: SpeakerState, searcher: Searcher) -> Outcome:
    """Decode pieces of features that share a speaker and an environment."""
    options = searcher.options
    if speaker.estimates_noise and options.compensation.noise.per == "incremental":
        return _run_incrementally(pieces, speaker, searcher)

    # A first estimate of the environment needs no search.
    speaker = speaker.start(pieces)
    pieces = list(map(speaker.observed, pieces))
    adapts = speaker.can_adapt(sum(map(len, pieces)))
    if not (options.rescoring and (speaker.reestimates_noise or adapts)):
        return verified(searcher.hypotheses(pieces, speaker.scorer), pieces, speaker, searcher), speaker

    again = adapts or searcher.always_searches_twice
    lattices = searcher.lattices(pieces, speaker.first_pass_scorer, narrow=again)
    lattices, speaker = refine(pieces, lattices, speaker, searcher, adapts=adapts, again=again)
    return verified([searcher.decide(lattice) for lattice in lattices], pieces, speaker, searcher), speaker


def refine(
    pieces: Sequence[Floats],
    lattices: list[Lattice],
    speaker: SpeakerState,
    searcher: Searcher,
    *,
    adapts: bool,
    again: bool,
    earlier: Sequence[AlignedSpeech] = (),
) -> tuple[list[Lattice], SpeakerState]:
    """Everything after the first search. `earlier` speech of the same speaker also counts towards the transforms."""
    options = speaker.adaptation

    def posteriors() -> AlignedSpeech:
        return AlignedSpeech.joined([*earlier, AlignedSpeech.of_lattices(pieces, lattices, options.sharpness)])

    # The first search aligns the frames, and the alignment improves the environment.
    speaker = speaker.reestimate_noise(AlignedSpeech.of_best_paths(pieces, lattices))

    # The first transforms are estimated within those lattices: for the SAT Gaussians, if they can be used.
    for _ in range(options.rounds if adapts else 0):
        lattices = rescored(lattices, pieces, speaker.scorer)
        speech = posteriors()
        speaker = speaker.adapt_sat(speech) if speaker.sat or speaker.can_use_sat(speech) else speaker.adapt(speech)

    # A second search finds the words that the first one pruned, and its lattices refine the estimates.
    if again:
        lattices = searcher.lattices(pieces, speaker.scorer)
        if not adapts:
            return lattices, speaker
        if options.reestimates_noise:
            speaker = speaker.reestimate_noise(AlignedSpeech.of_best_paths(pieces, lattices))
        for number in range(options.late_rounds):
            lattices = rescored(lattices, pieces, speaker.scorer) if number else lattices
            speaker = speaker.adapt(posteriors())
    return rescored(lattices, pieces, speaker.final_scorer), speaker


def _run_incrementally(pieces: Sequence[Floats], speaker: SpeakerState, searcher: Searcher) -> Outcome:
    """Each piece is searched once, with the estimate from those before it."""
    speaker, outcomes = speaker.start(pieces[:1]), []
    for features in pieces:
        piece = speaker.observed(features)
        [hypothesis] = searcher.hypotheses([piece], speaker.scorer)
        outcomes += verified([hypothesis], [piece], speaker, searcher)
        speaker = speaker.track_noise(AlignedSpeech.of_states(piece, hypothesis.path.states))
    return outcomes, speaker
