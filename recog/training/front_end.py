"""The front end of a new model: the usual one for the corpus's sample rate, with what the user asks for instead."""

import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from recog.corpus.utterance import Utterance
from recog.frontend.mfcc import FrontEnd
from recog.support.errors import RecogError
from recog.training.options import FrontEndOptions


def choose_front_end(utterances: Sequence[Utterance], options: FrontEndOptions) -> FrontEnd:
    """Return the front end, with its filterbank. Refuse options that do not suit each other or the sample rate."""
    usual = _usual_front_end(utterances)
    cepstra = options.cepstra or usual.cepstra
    filters = options.filters or usual.filters
    low, high = options.band or (usual.low_frequency, usual.high_frequency)
    if cepstra > filters:
        raise RecogError(f"{filters} filters cannot give {cepstra} cepstra; ask for more --filters or fewer --cepstra")
    if high > usual.sample_rate / 2:
        raise RecogError(
            f"--band reaches {high:g} Hz, and this speech is taken at {usual.sample_rate} Hz; "
            f"end it at {usual.sample_rate / 2:g} or below"
        )
    front_end = replace(usual, cepstra=cepstra, filters=filters, low_frequency=low, high_frequency=high)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Empty filters")  # which are refused below
        front_end = front_end.with_mel_matrix()
    if not front_end.filterbank.any(axis=1).all():
        raise RecogError(
            f"{filters} filters from {low:g} to {high:g} Hz are so narrow that some hold no bin of the spectrum; "
            "ask for fewer --filters or a wider --band"
        )
    return front_end


def _usual_front_end(utterances: Sequence[Utterance]) -> FrontEnd:
    """Return the front end that suits the commonest sample rate."""
    rates: Counter[int] = Counter()
    for utterance in utterances[:: max(1, len(utterances) // 100)]:
        with suppress(RecogError):  # reported when its features are made
            rates[utterance.native_rate()] += 1
    return FrontEnd.for_rate(rates.most_common(1)[0][0]) if rates else FrontEnd()
