"""Rebuild models/english.model: the `balanced` recipe on LibriSpeech, stored without its lexicon.

The `accurate` recipe is worse when decoded with no speaker adaptation, which is the default.
"""

from dataclasses import replace

from measure import LIBRI_LEXICON, LIBRI_SIZE, ROOT, parser_for, trained

import recog


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    model = trained(arguments.work / "libri.model", arguments.sets / "libri/train-clean", LIBRI_LEXICON, *LIBRI_SIZE)
    replace(recog.Model.load(model), packed_lexicon=b"").save(ROOT / "models/english.model")


if __name__ == "__main__":
    main()
