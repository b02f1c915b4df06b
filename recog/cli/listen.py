"""The `recog listen` command."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

import recog
from recog.cli.live import decode_live
from recog.cli.options import LanguageModel, ModelFile, with_options
from recog.cli.output import ResultWriter
from recog.support.errors import RecogError, log

if TYPE_CHECKING:
    from recog.support.arrays import Floats

_BLOCKS_PER_SECOND = 10
_BUFFER_SECONDS = 2.0  # which the system keeps while an utterance's last passes run


@with_options("wake", "keywords", "sensitivity", "one_word", "garbage_cost", "lexicon", "language", "preset", "network")
def listen(
    model: ModelFile = None,
    lm: LanguageModel = None,
    format: Annotated[Literal["text", "json", "ctm"], Option(help="The form of the results.")] = "text",
    device: Annotated[
        str | None, Option(metavar="NAME", help="The microphone's number, or part of its name. [default: the system's]")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Listen to the microphone, and print each result as it comes. Ctrl-C stops.

    It needs the extra `microphone`.
    """
    sounddevice = _sounddevice()
    recogniser = recog.Recogniser(model, lm, times=format != "text", **options)
    with _microphone(sounddevice, device) as (rate, blocks):
        log.info("listening; Ctrl-C stops")
        decode_live(recogniser, "microphone", rate, blocks, format, ResultWriter(format, [], None))


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise RecogError("`recog listen` needs sounddevice; install it with `pip install sounddevice`") from None
    except OSError:
        raise RecogError("sounddevice lacks PortAudio; install that, as with `apt install libportaudio2`") from None
    return sounddevice


@contextmanager
def _microphone(sounddevice: Any, device: str | None) -> Iterator[tuple[int, Iterator["Floats"]]]:
    """Open a microphone at its own rate, and give that rate and its blocks of samples."""
    choice = int(device) if device and device.isdecimal() else device

    def blocks(stream: Any) -> Iterator["Floats"]:
        while True:
            samples, overflowed = stream.read(rate // _BLOCKS_PER_SECOND)
            if overflowed:
                log.warning("some audio was lost, as the decoding fell behind; try --preset fast")
            yield samples

    try:
        rate = round(sounddevice.query_devices(choice, "input")["default_samplerate"])
        with sounddevice.InputStream(
            rate, device=choice, channels=1, dtype="float32", latency=_BUFFER_SECONDS
        ) as source:
            yield rate, blocks(source)
    except (sounddevice.PortAudioError, ValueError) as error:
        raise RecogError(
            f"the microphone cannot be read ({error}); choose one of `python -m sounddevice` with --device"
        ) from None
