"""Ways into a recogniser that many tests share."""

from recog.frontend.loader import load_segment
from recog.recognition.files import FileDecoder
from recog.recognition.recogniser import decoder_of


def outcome_of(recogniser, utterances):
    """Decode one speaker's utterances, which must fit one environment, and return all that was learned."""
    files = FileDecoder(decoder_of(recogniser))
    front_end = files.decoder.acoustics.model.front_end
    [outcome] = files.recognise([load_segment(u, front_end) for u in utterances], files.key(utterances[0]))
    return outcome


def texts_of(outcome):
    return [" ".join(word for part in each.parts for word in part.words) for each in outcome.recognitions]


def streamed(recogniser, samples, chunk=4000, rate=16000):
    stream = recogniser.stream(rate)
    starts = range(0, len(samples), chunk)
    return [result for start in starts for result in stream.feed(samples[start : start + chunk])] + stream.finish()
