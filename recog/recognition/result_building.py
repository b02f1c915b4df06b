"""From the transcriptions of an utterance's segments to its result."""

from collections.abc import Sequence
from dataclasses import replace

from recog.output.results import Alternative, Link, Result, WordLattice
from recog.recognition.tasks.task import Task, Transcription
from recog.search.word_lattice import best_sequences


def build_result(task: Task, parts: Sequence[Transcription], name: str, speaker: str | None, seconds: float) -> Result:
    """Join the consecutive parts of one utterance. It is rejected only if none of them has words."""
    output = task.options.output
    words = tuple(word for part in parts for word in part.words)
    sentences = tuple(part.sentence for part in parts if part.sentence)
    near_misses = [part.nearest for part in parts if part.nearest]
    lattices = [part.lattice for part in parts if part.lattice and part.lattice.links]
    if lattices:
        lattice = _trimmed(_joined(lattices))
    else:
        lattice = WordLattice((0.0, seconds), (Link(0, 1, None, 0.0, 0.0),), task.plan.dry.lm_weight)
    return Result(
        name,
        words,
        speaker,
        seconds,
        timings=tuple(word for part in parts for word in part.timings),
        alternatives=_alternatives(lattice, words, output.nbest) if output.nbest > 1 else (),
        lattice=lattice if output.lattices else None,
        tags=tuple(tag for sentence in sentences for tag in sentence.tags),
        rejected=not words and any(part.rejected for part in parts),
        confidence=_confidence(parts),
        sentences=sentences,
        nearest=None if words else max(near_misses, key=lambda sentence: sentence.confidence, default=None),
    )


def _confidence(parts: Sequence[Transcription]) -> float | None:
    """Return the confidence of the least sure sentence, or if all were rejected, of the one that came nearest."""
    accepted = [part.sentence.confidence for part in parts if part.sentence]
    if accepted:
        return min(accepted)
    return max((part.confidence for part in parts if part.confidence is not None), default=None)


def _joined(lattices: Sequence[WordLattice]) -> WordLattice:
    """Join lattices end to start. The whole has the first one's weight, so others' language scores are scaled."""
    lm_weight = lattices[0].lm_weight
    times = [0.0]
    links = []
    for lattice in lattices:
        start = len(times) - 1
        times += lattice.times[1:]
        scale = lattice.lm_weight / lm_weight
        for link in lattice.links:
            links.append(
                Link(start + link.source, start + link.target, link.word, link.acoustic, scale * link.language)
            )
    return WordLattice(tuple(times), tuple(links), lm_weight)


def _trimmed(lattice: WordLattice) -> WordLattice:
    """Return only the nodes and links that lie on a path from the start to the end."""
    links = sorted(lattice.links, key=lambda link: (link.source, link.target))
    from_start = {0}
    for link in links:
        if link.source in from_start:
            from_start.add(link.target)
    to_end = {len(lattice.times) - 1}
    for link in reversed(links):
        if link.target in to_end:
            to_end.add(link.source)
    new_numbers = {node: number for number, node in enumerate(sorted(from_start & to_end))}
    kept_links = tuple(
        replace(link, source=new_numbers[link.source], target=new_numbers[link.target])
        for link in links
        if link.source in new_numbers and link.target in new_numbers
    )
    return WordLattice(tuple(lattice.times[node] for node in new_numbers), kept_links, lattice.lm_weight)


def _alternatives(lattice: WordLattice, words: Sequence[str], count: int) -> tuple[Alternative, ...]:
    """Return the lattice's `count` best sequences of words. Homophones tie, so the result's own words are put first."""
    costed_links = [
        (link.source, link.target, link.word, -link.acoustic / lattice.lm_weight - link.language)
        for link in lattice.links
    ]
    sequences = best_sequences(costed_links, len(lattice.times) - 1, count)
    alternatives = [Alternative(" ".join(words), 0.0)]
    for sequence, cost in sequences:
        if list(sequence) != list(words):
            excess = max(cost - sequences[0][1], 0.0)
            alternatives.append(Alternative(" ".join(sequence), round(excess, 3)))
    return tuple(alternatives[:count])
