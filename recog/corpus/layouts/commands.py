"""Recognising wav.scp commands that do no more than read one file. Nothing is ever run."""

import re
import shlex
from pathlib import PurePosixPath
from typing import NamedTuple


class PlainRead(NamedTuple):
    file: str
    channel: int | None


# Patterns over a command's arguments, each followed by a tab. Changes of rate and of sample type
# are allowed, as loading makes its own.
_FILE = r"(?P<file>[^-\t][^\t]*)\t"
_SOX_QUIET = r"(?:-[qDGR]|-V\d?)\t"
_SOX_TYPE = r"(?:-t|--type)\t(?:wav|flac|sph|nist|mp3|ogg|vorbis|opus|aiff|au)\t"
_SOX_OUTPUT = rf"{_SOX_QUIET}|{_SOX_TYPE}|-[rbe]\t?[\w.-]+\t|-c\t?1\t|-[sL2]\t"
_SOX_EFFECT = r"rate\t(?:-[a-zA-Z]\t)*[\d.]+k?\t|channels\t1\t|remix\t-\t"
_FFMPEG_QUIET = r"-(?:v|loglevel)\t\w+\t|-(?:nostdin|hide_banner|y|vn)\t"
_FFMPEG_OUTPUT = rf"{_FFMPEG_QUIET}|-f\twav\t|-ar\t\w+\t|-ac\t1\t|-(?:acodec|c:a)\tpcm_\w+\t"
_FLAC_OPTION = r"(?:-[cdsf]+|--(?:decode|stdout|silent|totally-silent|force))\t"
_FORMS = {
    "cat": _FILE,
    "flac": rf"(?:{_FLAC_OPTION})*{_FILE}(?:{_FLAC_OPTION})*",
    "sph2pipe": rf"(?:-f\t(?:wav|rif)\t|-[pua]\t|-c\t(?P<channel>[12])\t)*{_FILE}",
    "sox": rf"(?:{_SOX_QUIET}|{_SOX_TYPE})*{_FILE}(?:{_SOX_OUTPUT})*-\t"
    rf"(?:{_SOX_EFFECT})*(?:remix\t(?P<channel>[1-9]\d?)\t(?:{_SOX_EFFECT})*)?",
    "ffmpeg": rf"(?:{_FFMPEG_QUIET})*-i\t{_FILE}(?:{_FFMPEG_OUTPUT})*(?:-|pipe:1?)\t",
}
_SHELL_SYNTAX = re.compile(r"[|;&<>$`*?(){}]")
_QUOTED = re.compile(r"""'[^']*'|"[^"$`]*"|\\.""")
_MAX_CHARACTERS = 8192


def plain_read(entry: str) -> PlainRead | None:
    """The file, and the channel counted from 0, of an entry such as `flac -cds a.flac |`."""
    command = entry.removesuffix("|")
    if len(command) > _MAX_CHARACTERS or _SHELL_SYNTAX.search(_QUOTED.sub("", command)):
        return None
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        return None
    form = _FORMS.get(PurePosixPath(program).name)
    match = re.fullmatch(form, "".join(f"{argument}\t" for argument in arguments)) if form else None
    if match is None:
        return None
    channel = match.groupdict().get("channel")
    return PlainRead(match["file"], int(channel) - 1 if channel else None)
