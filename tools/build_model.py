"""Rebuild models/english.model: the `accurate` recipe on LibriSpeech, stored without its lexicon."""

from dataclasses import replace

from measure import LIBRI_LEXICON, LIBRI_SIZE, ROOT, parser_for, trained

import recog


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    corpus, options = arguments.sets / "libri/train-clean", (*LIBRI_SIZE, "--preset", "accurate")
    model = trained(arguments.work / "libri-accurate.model", corpus, LIBRI_LEXICON, *options)
    replace(recog.Model.load(model), packed_lexicon=b"").save(ROOT / "models/english.model")


if __name__ == "__main__":
    main()
