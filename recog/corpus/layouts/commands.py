"""Recognising wav.scp commands that do no more than read one file. Nothing is ever run."""

import re
import shlex
from itertools import pairwise
from pathlib import PurePosixPath
from typing import NamedTuple


class PlainRead(NamedTuple):
    """The file that a command reads, and the channel that it picks, counted from 0, if it picks one."""

    file: str
    channel: int | None


# Patterns over a command's arguments, each followed by a tab. Changes of rate and of sample type
# are allowed, as loading makes its own.
_FILE = r"(?P<file>[^-\t][^\t]*|-)\t"
_SOX_QUIET = r"(?:-[qDGR]|-V\d?)\t"
_SOX_TYPE = r"(?:-t|--type)\t(?:wav|wavpcm|flac|sph|nist|mp3|ogg|vorbis|opus|aiff|au)\t"
_SOX_INPUT = rf"{_SOX_QUIET}|{_SOX_TYPE}|-c\t?1\t|-b\t?16\t|-e\t?signed(?:-integer)?\t|-[s2]\t|--ignore-length\t"
_SOX_OUTPUT = rf"{_SOX_INPUT}|(?:-[rbe]\t?|--(?:rate|bits|encoding)[\t=])[\w.-]+\t|--channels[\t=]1\t|-L\t"
_SOX_EFFECT = r"rate\t(?:-[a-zA-Z]\t)*[\d.]+k?\t|channels\t1\t|remix\t-\t"
_FFMPEG_QUIET = r"-(?:v|loglevel|threads)\t\w+\t|-(?:nostdin|hide_banner|nostats|y|vn)\t"
_FFMPEG_OUTPUT = (
    rf"{_FFMPEG_QUIET}|-f\twav\t|-(?:ar|ab|b:a|sample_fmt)\t\w+\t|-ac\t1\t|-(?:acodec|c:a|codec:a)\tpcm_\w+\t"
    r"|-map_channel\t0\.0\.(?P<index>\d\d?)\t"
)
_FLAC_OPTION = r"(?:-[cdsf]+|--(?:decode|stdout|silent|totally-silent|force))\t"
_FORMS = {
    "cat": _FILE,
    "flac": rf"(?:{_FLAC_OPTION})*{_FILE}(?:{_FLAC_OPTION})*",
    "mpg123": rf"(?:-[qm]\t|-r\t\d+\t)*(?:-w|--wav)\t-\t(?:-[qm]\t|-r\t\d+\t)*{_FILE}",
    "lame": rf"(?:--(?:quiet|silent)\t)*--decode\t(?:--(?:quiet|silent)\t)*{_FILE}-\t",
    "opusdec": rf"(?:--(?:quiet|force-wav)\t|--rate\t\d+\t)*{_FILE}-\t",
    "wav-copy": rf"{_FILE}-\t",
    "sph2pipe": rf"(?:-f\t(?:wav|rif)\t|-[pua]\t|-c\t(?P<channel>[12])\t)*{_FILE}",
    "sox": rf"(?:{_SOX_INPUT})*{_FILE}(?:{_SOX_OUTPUT})*-\t"
    rf"(?:{_SOX_EFFECT})*(?:remix\t(?P<channel>[1-9]\d?)\t(?:{_SOX_EFFECT})*)?",
    "ffmpeg": rf"(?:{_FFMPEG_QUIET})*-i\t{_FILE}(?:{_FFMPEG_OUTPUT})*(?:-|pipe:1?)\t",
}
_SHELL_SYNTAX = re.compile(r"[|;&<>$`*?(){}]")
_QUOTED = re.compile(r"""'[^']*'|"[^"$`]*"|\\.""")
_UNPACKER = re.compile(r"\s*(\S*/)?(cat|flac)\s")
_MAX_CHARACTERS = 8192


def plain_read(entry: str) -> PlainRead | None:
    """Return what a command or pipeline such as `flac -cds a.flac |` reads, or None if it does more than read."""
    if len(entry) > _MAX_CHARACTERS:
        return None
    commands = _split_pipeline(entry.removesuffix("|"))
    if commands is None:
        return None
    first, *later = map(_one_command, commands)
    if first is None or first.file == "-":
        return None
    for place, read in enumerate(later, 1):
        if read is None or read.file != "-":
            return None
        if read.channel is not None:
            # An earlier command may have mixed the channels, unless it only unpacks the file.
            if not all(_UNPACKER.match(command) for command in commands[:place]):
                return None
            first = first._replace(channel=read.channel)
    return first


def _split_pipeline(pipeline: str) -> list[str] | None:
    """Return the commands between the bars that are not quoted, or None if there is any other shell syntax."""
    masked = _QUOTED.sub(lambda quoted: "x" * len(quoted[0]), pipeline)
    if _SHELL_SYNTAX.search(masked.replace("|", "")):
        return None
    bars = [bar.start() for bar in re.finditer(r"\|", masked)]
    return [pipeline[before + 1 : after] for before, after in pairwise([-1, *bars, len(pipeline)])]


def _one_command(command: str) -> PlainRead | None:
    """Return what one command reads, if it has one of the known forms. The file "-" is standard input."""
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        return None
    form = _FORMS.get(PurePosixPath(program).name)
    if form is None:
        return None
    match = re.fullmatch(form, "".join(f"{argument}\t" for argument in arguments))
    # ffmpeg mixes the channels if it is given several.
    if match is None or arguments.count("-map_channel") > 1:
        return None
    groups = match.groupdict()
    if groups.get("channel"):  # sox and sph2pipe count from 1
        return PlainRead(match["file"], int(groups["channel"]) - 1)
    if groups.get("index"):
        return PlainRead(match["file"], int(groups["index"]))
    return PlainRead(match["file"], None)
