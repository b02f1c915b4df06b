"""An HMM speech recogniser with noise compensation built in.

    model = recog.train("corpus", lexicon="words.dic")
    recogniser = recog.Recogniser(model, "words.lm")
    print(recogniser.decode("noisy.wav").text)

The names in `__all__` are the whole public API.
"""

import lazy_loader as _lazy_loader

from recog.support.version import VERSION as __version__  # noqa: F401

# Each name is loaded on first use, so that `recog --help` does not wait for numba. __init__.pyi lists them.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
