"""Forced alignment: when each word and phone of a known transcript was said."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.alignment.corpus import Aligner
from recog.alignment.labels import PhoneLabels, Style
from recog.alignment.options import AlignmentOptions
from recog.alignment.script import Script, read_scripts
from recog.compensation.choice import CompensationOptions
from recog.compensation.plug_ins.custom import CustomScheme
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.graphs.pronouncing import extra_lexicon
from recog.language.lexicon.entries import Lexicon
from recog.network.scores import uses_network
from recog.output.results import Result
from recog.support.errors import RecogError, log
from recog.support.files import PathName, check_writable, write_text
from recog.support.guard import guarding_inputs


def align(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lexicon: PathName | None = None,
    lexicon_wins: bool = False,
    save_guesses: PathName | None = None,
    language: str | None = None,
    phone_labels: Style = "model",
    force: bool = False,
    network: bool | None = None,
    compensate: str | CustomScheme | None = None,
    reverb: str | float | None = None,
    wpe: bool | None = None,
    stereo: tuple[CorpusSource, CorpusSource] | None = None,
    known_stereo: PathName | None = None,
    jobs: int | None = None,
) -> Iterator[Result]:
    """Yield a result for each utterance in order of id, with the `timings` of its words and their phones.

    Words that were not spoken go into `missing`, and every mismatch is logged as a warning. An utterance
    that cannot be read, or whose transcript is wholly wrong, has an `error`.

    Args:
        corpus: Recordings of any length, with transcripts as people write them.
        model: By default, the shipped English one.
        lexicon: A file of pronunciations, which add to the model's.
        lexicon_wins: Whether a word in that file has only the pronunciations that it gives.
        save_guesses: A lexicon to write, of the words whose pronunciations were guessed or are unknown.
        language: The code of the language in which numbers are read, such as "de". By default it is the model's.
        phone_labels: "model"; "dictionary" for the phones as that wrote them, with their stress; or "ipa".
        force: Whether to trust the transcripts, and place every word however badly it fits.
        network: Whether the model's network counts. By default it does, unless a scheme is named.
        compensate: The scheme, by default "vts". It and the next four are as for `Recogniser`.
        reverb: "auto", "none" or the room's T60.
        wpe: Whether the audio is first dereverberated. By default it is where there is a room.
        stereo: Clean and noisy corpora for a scheme to learn from.
        known_stereo: What was learned from such corpora.
        jobs: The number of workers.
    """
    scheme = "vts" if compensate is None else compensate
    compensation = CompensationOptions.of(scheme, reverb=reverb, wpe=wpe, stereo=stereo, known_stereo=known_stereo)
    if lexicon_wins and lexicon is None:
        raise RecogError("--lexicon-wins is for the words of a lexicon; give one with --lexicon")
    with guarding_inputs():
        model = find_model(model, language)
        utterances = read_corpus(corpus)
        extra = replace(extra_lexicon(model, lexicon), wins=lexicon_wins)
        labels = PhoneLabels.for_model(phone_labels, model, extra)
        network = uses_network(model.network, network, compares_schemes=compensate is not None)
        options = AlignmentOptions.forced() if force else AlignmentOptions()
        aligner = replace(Aligner.prepare(model, compensation, options, network=network), labels=labels)
        scripts = read_scripts([utterance.text or "" for utterance in utterances], model, extra)
        if save_guesses is not None:
            check_writable(save_guesses)
            write_text(save_guesses, _guesses(scripts, model))
    for outcome in aligner.align(dict(zip(utterances, scripts, strict=True)), jobs):
        if outcome.result.error:
            log.error("%s", outcome.result.error)
        for message in outcome.messages:
            log.warning("%s: %s", outcome.result.id, message)
        yield outcome.result


def _guesses(scripts: Sequence[Script], model: Model) -> str:
    """Return a lexicon of the words that were guessed, with a comment for each that could not be."""
    labels = PhoneLabels.for_model("dictionary", model, Lexicon({}))
    lines: set[str] = set()
    for script in scripts:
        lines.update(f";;; {' '.join(word.split())}\n" for word in script.unknown)
        for word in script.guessed:
            for phones, _ in script.variants[word]:
                names = labels.of(word, tuple(model.phones[phone] for phone in phones))
                lines.add(f"{word.lower()}\t{' '.join(names)}\n")
    return "".join(sorted(lines))
