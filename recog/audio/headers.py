"""Telling a file's format from its first bytes."""

import re
import struct

from recog.support.errors import counted

HEAD_BYTES = 4096
RAW_REMEDY = "give --rate if it is raw 16-bit mono samples"

_SIGNATURES = re.compile(
    rb"RIF[FX]|RF64|BW64|riff|FORM|fLaC|OggS|ID3[\x02-\x04]|NIST_1A|\.snd|dns\.|caff|#!AMR|wvpk|MAC |TTA1|ajkg|FLV\x01"
    rb"|Creative Voice|\.SoX|\.RMF|.ds[s2]|....(?:ftyp|moov|mdat|wide|free)"
    rb"|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\x06\x0e\x2b\x34|\0\0\x01\xba"  # Matroska, WMA, MXF, MPEG-PS
    rb"|\x47\x40[\0\x11]\x10|....\x47\x40[\0\x11]\x10",  # MPEG-TS, M2TS
    re.DOTALL,
)
# What browsers and phones record in. A header of WAV is short, and harmless before the samples that it describes.
_NAMED_SIGNATURES = {
    "WebM or Matroska": rb"\x1a\x45\xdf\xa3",
    "Ogg": rb"OggS",
    "MP4": rb"....ftyp",
    "FLAC": rb"fLaC",
    "MP3": rb"ID3[\x02-\x04]",
    "AMR": rb"#!AMR",
    "AIFF": rb"FORM....AIF",
    "CAF": rb"caff",
}
_WAV_FORMAT = re.compile(rb"RIFF....WAVE.*?fmt ....(.{16})", re.DOTALL)
# These have no header, only a sync word on each frame.
_SYNC_WORDS = {"mp3": rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]", "aac": rb"\xff[\xf0\xf1\xf8\xf9]", "ac3": rb"\x0b\x77"}
_SIZE_LIMITS = (0x7F000008, 2**31, 2**32, 2**63, 2**64)  # the first is that of sox's AIFF
_PLACEHOLDER_SLACK = 0x10000


def framed_codec(head: bytes) -> str | None:
    """Return the codec whose frames start like `head`, or None. Raw samples may do so by chance."""
    return next((codec for codec, sync in _SYNC_WORDS.items() if re.match(sync, head)), None)


def is_container(head: bytes) -> bool:
    """Return whether a known format starts with `head`. Where `framed_codec` holds, give `HEAD_BYTES` bytes."""
    if _SIGNATURES.match(head):
        return True
    head = head.lstrip(b"\0")
    codec = framed_codec(head)
    if not codec:
        return False

    import av

    frames = av.CodecContext.create(codec, "r").parse(head)[:3]
    return len(frames) > 1 and all(bytes(frame)[:2] == head[:2] for frame in frames)


def other_than_samples(head: bytes, rate: int) -> str | None:
    """Return the name of the format that starts with `head`, or None if that may be 16-bit mono samples at `rate`."""
    for name, signature in _NAMED_SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    wav_format = _WAV_FORMAT.match(head)
    if wav_format:
        _, channels, stated_rate, _, _, bits = struct.unpack("<HHIIHH", wav_format[1])
        is_as_expected = (channels, stated_rate, bits) == (1, rate, 16)
        return None if is_as_expected else f"WAV of {counted(channels, 'channel')} of {bits} bits at {stated_rate} Hz"
    codec = framed_codec(head)
    return codec.upper() if codec and len(head) >= HEAD_BYTES and is_container(head) else None


def is_placeholder(size: int) -> bool:
    """Return whether a stated size is about the most that its field holds, as writers to a pipe leave it."""
    return any(0 <= limit - size <= _PLACEHOLDER_SLACK for limit in _SIZE_LIMITS)
