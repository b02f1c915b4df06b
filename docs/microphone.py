"""Live captions from the microphone.

Needs `pip install sounddevice` and the extra `english`. On Linux, sounddevice also needs the system's
PortAudio library: `apt install libportaudio2`.
"""

import sys

import sounddevice

import recog

RATE = 16000


def main() -> None:
    stream = recog.Recogniser(lm=sys.argv[1] if len(sys.argv) > 1 else None).stream(RATE)
    with sounddevice.InputStream(RATE, channels=1, dtype="float32", latency=1.0) as microphone:
        print("Listening; Ctrl-C stops.", file=sys.stderr)
        try:
            while True:
                samples, _ = microphone.read(RATE // 10)
                for result in stream.feed(samples):
                    print(f"\r\033[K{result.text}")
                print(f"\r\033[K{stream.partial[-70:]}", end="", flush=True)
        except KeyboardInterrupt:
            for result in stream.finish():
                print(f"\r\033[K{result.text}")


if __name__ == "__main__":
    main()
