"""Audio in the containers that soundfile cannot write."""

import io
from fractions import Fraction

import av
import numpy as np


def packed(samples, rate, container, codec, late=0, **options):
    """The bytes of a mono file. With `late`, the sound starts that many seconds into a video."""
    file = io.BytesIO()
    with av.open(file, "w", container, options) as output:
        sound = output.add_stream(codec, rate, layout="mono", bit_rate=64000)
        if late:
            video = output.add_stream("mpeg4", 1, width=16, height=16)
            for picture in [*(av.VideoFrame.from_ndarray(np.zeros((16, 16), "u1"), "gray") for _ in range(late)), None]:
                output.mux(video.encode(picture))
        frame = av.AudioFrame.from_ndarray(np.float32([samples]), "flt", "mono")
        frame.rate, frame.pts, frame.time_base = rate, late * rate, Fraction(1, rate)
        output.mux([*sound.encode(frame), *sound.encode(None)])
    return file.getvalue()
