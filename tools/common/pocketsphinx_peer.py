"""Print what pocketsphinx, with its own acoustic model, hears in a Kaldi directory: CORPUS LM [LEXICON]."""

import sys
import tempfile
from pathlib import Path

import pocketsphinx
import soundfile


def main(corpus: str, lm: str, lexicon: str = pocketsphinx.get_model_path("en-us/cmudict-en-us.dict")) -> None:
    """Print each utterance's id and words."""
    with tempfile.TemporaryDirectory() as folder:
        capitals = Path(folder, "lexicon")  # to match the language models
        capitals.write_text(Path(lexicon).read_text().upper())
        decoder = pocketsphinx.Decoder(lm=lm, dict=str(capitals), loglevel="FATAL")
    for line in Path(corpus, "wav.scp").read_text().splitlines():
        name, _, audio = line.partition(" ")
        samples, _ = soundfile.read(audio, dtype="int16")
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        print(name, getattr(decoder.hyp(), "hypstr", ""))


if __name__ == "__main__":
    main(*sys.argv[1:])
