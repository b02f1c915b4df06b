"""The passes over one speaker's speech: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Sequence
from dataclasses import replace

from recog.recognition.searcher import Hypothesis, Searcher
from recog.recognition.verification import longest_pause, verified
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
    return _search(list(map(speaker.observed, pieces)), speaker, searcher.for_place(in_room=bool(speaker.room)))


def _search(pieces: Sequence[Floats], first: SpeakerState, searcher: Searcher) -> Outcome:
    adapts = first.can_adapt(sum(map(len, pieces)))
    if searcher.options.rescoring and (first.reestimates_noise or adapts):
        again = adapts or searcher.always_searches_twice
        lattices = searcher.lattices(pieces, first.first_pass_scorer, narrow=again)
        lattices, speaker = refine(pieces, lattices, first, searcher, adapts=adapts, again=again)
        hypotheses = [searcher.decide(lattice) for lattice in lattices]
    else:
        hypotheses, speaker = searcher.hypotheses(pieces, first.scorer), first
    return [conclude(*pair, first, speaker, searcher) for pair in zip(hypotheses, pieces, strict=True)], speaker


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
    if again and adapts:
        if options.reestimates_noise:
            speaker = speaker.reestimate_noise(AlignedSpeech.of_best_paths(pieces, lattices))
        for number in range(options.late_rounds):
            lattices = rescored(lattices, pieces, speaker.scorer) if number else lattices
            speaker = speaker.adapt(posteriors())

    # The last rescoring has all that is known, with a mixture for noise that comes and goes.
    speaker = speaker.split_noise(AlignedSpeech.of_best_paths(pieces, lattices))
    if again and not (adapts or speaker.noise_components):
        return lattices, speaker
    return rescored(lattices, pieces, speaker.final_scorer), speaker


def conclude(
    hypothesis: Hypothesis, piece: Floats, first: SpeakerState, speaker: SpeakerState, searcher: Searcher
) -> list[Hypothesis]:
    """Verify a hypothesis. Speech that a grammar rejects is divided at a pause, as a sentence may follow other speech.

    The parts start again from the `first` state of the speaker, which the wrong words have not misled.
    """
    hypothesis = verified(hypothesis, piece, speaker, searcher)
    if not hypothesis.rejected or not (cut := longest_pause(piece, first, searcher.options.rejection.dividing_pause)):
        return [hypothesis]
    [before], [after] = (_search([part], first, searcher)[0] for part in (piece[:cut], piece[cut:]))
    parts = [*before, *(replace(part, start=cut + part.start) for part in after)]
    return parts if any(len(part.path.words) and not part.rejected for part in parts) else [hypothesis]


def _run_incrementally(pieces: Sequence[Floats], speaker: SpeakerState, searcher: Searcher) -> Outcome:
    """Each piece is searched once, with the estimate from those before it."""
    speaker, outcomes = speaker.start(pieces[:1]), []
    searcher = searcher.for_place(in_room=bool(speaker.room))
    for features in pieces:
        piece = speaker.observed(features)
        [hypothesis] = searcher.hypotheses([piece], speaker.scorer)
        outcomes.append(conclude(hypothesis, piece, speaker, speaker, searcher))
        speaker = speaker.track_noise(AlignedSpeech.of_states(piece, hypothesis.path.states))
    return outcomes, speaker
