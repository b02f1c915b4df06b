"""A spectrogram with the words beneath it, and the estimated spectra, as one SVG picture."""

import base64
import struct
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from recog.evaluation.charts import Series, line_chart, svg_text
from recog.frontend.mfcc import FrontEnd
from recog.output.results import Word
from recog.support.arrays import Floats

_LEFT, _RIGHT, _TOP, _IMAGE_HEIGHT, _ROW = 110, 20, 34, 190, 28
_CHART_WIDTH, _CHART_HEIGHT, _LEGEND = 440, 300, 40
_PIXELS_PER_SECOND = 150  # leaves room to read the words
_RANGE = 60.0  # decibels from black to white


def noise_figure(
    spectrogram: Floats,
    front_end: FrontEnd,
    levels: Mapping[str, Floats],
    words: Mapping[str, Sequence[Word]],
    start: float,
    snr: float | None,
) -> str:
    """`spectrogram` is (frames, filters) in decibels, and begins `start` seconds into the recording."""
    seconds, centres = len(spectrogram) * front_end.frame_shift, front_end.centres
    span = max(2 * _CHART_WIDTH - _LEFT - _RIGHT, round(seconds * _PIXELS_PER_SECOND))
    bottom = _TOP + _IMAGE_HEIGHT

    def place(time: float) -> float:
        return round(_LEFT + span * time / seconds, 1)

    title = "Mel spectrogram" + ("" if snr is None else f"; estimated SNR {snr:g} dB")
    parts = [
        svg_text(_LEFT, _TOP - 12, title, 'font-weight="bold"'),
        f'<image x="{_LEFT}" y="{_TOP}" width="{span}" height="{_IMAGE_HEIGHT}" preserveAspectRatio="none" '
        f'href="data:image/png;base64,{base64.b64encode(_png(spectrogram)).decode()}"/>',
    ]
    for number in np.linspace(0, len(centres) - 1, 5).round().astype(int):
        height = bottom - _IMAGE_HEIGHT * (number + 0.5) / len(centres)
        parts.append(svg_text(_LEFT - 6, height + 4, f"{centres[number]:,.0f} Hz", 'text-anchor="end"'))
    for second in range(int(np.ceil(start)), int(start + seconds) + 1):
        parts.append(f'<path d="M{place(second - start)} {bottom}v5" stroke="#666"/>')
        parts.append(svg_text(place(second - start), bottom + 18, f"{second} s", 'text-anchor="middle"'))
    top = bottom + _ROW
    for scheme, own in words.items():
        parts.append(svg_text(_LEFT - 6, top + 16, scheme, 'text-anchor="end"'))
        for word in own:
            left, right = place(word.start), place(word.end)
            box = f'x="{left}" y="{top}" width="{right - left:.1f}" height="{_ROW - 5}"'
            parts.append(f'<rect {box} fill="#e3eef6" stroke="#fff"/>')
            parts.append(svg_text((left + right) / 2, top + 16, word.text, 'text-anchor="middle" font-size="11"'))
        top += _ROW
    panels = (("recording", "noise"), "Power (dB)"), (("channel",), "Gain (dB)")
    for column, (names, label) in enumerate(panels):
        series = [Series(name, list(zip(centres.tolist(), levels[name].tolist(), strict=True))) for name in names]
        chart = line_chart(
            series,
            x_label="Frequency (Hz)",
            y_label=label,
            log_x=True,
            from_zero="channel" in names,
            width=_CHART_WIDTH,
            height=_CHART_HEIGHT,
        )
        parts.append(f'<g transform="translate({column * _CHART_WIDTH} {top + 8})">{chart}</g>')
    width, height = _LEFT + span + _RIGHT, top + _CHART_HEIGHT + _LEGEND
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'role="img" aria-label="Spectrogram, words, noise and channel" font-family="system-ui, sans-serif" '
        'font-size="13" fill="#222">\n<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def _png(spectrogram: Floats) -> bytes:
    """In grey, with the loudest black and the lowest filter at the bottom."""
    pixels = np.clip((spectrogram.max() - spectrogram.T[::-1]) * 255 / _RANGE, 0, 255).astype(np.uint8)

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 0, 0, 0, 0)
    rows = np.pad(pixels, ((0, 0), (1, 0))).tobytes()  # each starts with its filter type, none
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
