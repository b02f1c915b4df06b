"""The frames of an MP3 file."""

_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_MPEG1, _MONO = 3, 3


def tag_bytes(head: bytes) -> int:
    """The size of the ID3 tag before the first frame, if there is one."""
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))


def frame_bytes(head: bytes) -> int:
    """The size of the frame that starts like this, or 0 if none does."""
    first, second, third = head[:3].ljust(3, b"\0")
    version, rate_index = second >> 3 & 3, third >> 2 & 3
    if first != 0xFF or second & 0xE6 != 0xE2 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples, table = (1152, _MPEG1_KILOBITS) if version == _MPEG1 else (576, _MPEG2_KILOBITS)
    kilobits = table[third >> 4]
    return samples * 125 * kilobits // rate + (third >> 1 & 1) if kilobits else 0


def lacks_count(frames: bytes) -> bool:
    """Whether the bit rate varies among these opening frames, with no Xing frame to give their number."""
    if b"Xing" in frames[:40] or b"Info" in frames[:40]:
        return False
    position, bit_rates = 0, set()
    while size := frame_bytes(frames[position : position + 3]):
        bit_rates.add(frames[position + 2] >> 4)
        position += size
    return len(bit_rates) > 1


def counting_frame(head: bytes, size: int) -> bytes:
    """A Xing frame that claims as many frames as could fit in `size` bytes that start with `head`."""

    def header(bit_rate_index: int) -> bytes:
        return bytes([0xFF, head[1] | 1, bit_rate_index << 4 | head[2] & 0x0C, head[3]])

    mono = head[3] >> 6 == _MONO
    side_information = (17 if mono else 32) if head[1] >> 3 & 3 == _MPEG1 else (9 if mono else 17)
    most = min(size // frame_bytes(header(1)) + 1, 2**31 - 1)
    frame = header(9) + bytes(side_information) + b"Xing\0\0\0\1" + most.to_bytes(4, "big")
    return frame.ljust(frame_bytes(frame), b"\0")
