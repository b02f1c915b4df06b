"""Measure every scheme, and write the results table of docs/schemes.md. An interrupted run resumes."""

import re

from measure import (
    AN4_LEXICON,
    AN4_LM,
    AN4_SIZE,
    LIBRI_LEXICON,
    LIBRI_LM,
    LIBRI_SIZE,
    NOISES,
    ROOT,
    parser_for,
    row,
    trained,
)

import recog
from recog.compensation.registry import SCHEMES
from recog.evaluation.error_rates import paired_test
from recog.support.files import write_text

ENTRIES = [*SCHEMES, "vts:covariance=block", "evts:covariance=full", "dpmc:covariance=full"]
HEADER = ("Scheme", "WER", "Errors against `vts`", "p", "Real-time factor", "CPU against `vts`")


def table(evaluation: recog.Evaluation) -> str:
    results = {result.scheme: result for result in evaluation.pooled}
    vts, lines = results["vts"], [row(HEADER), "|---" * len(HEADER) + "|"]
    for label, result in results.items():
        name = re.sub(r":(\w+)=", r" --\1 ", label)
        chance = "" if result is vts else f"{max(paired_test(vts.score, result.score), 0.01):.2f}"
        share, cost = result.score.errors / vts.score.errors, result.real_time_factor / vts.real_time_factor
        lines.append(
            row(
                [
                    f"`{name}`",
                    result.score.wer,
                    f"{share:.2f}",
                    chance,
                    f"{result.real_time_factor:.3f}",
                    cost,
                ]
            )
        )
    return "\n".join(lines)


def main() -> None:
    parser = parser_for(__doc__, ("an4", "libri"))
    parser.add_argument("--skip", nargs="*", default=[], help="schemes to leave out on LibriSpeech")
    arguments = parser.parse_args()
    sets, work, page = arguments.sets, arguments.work, ROOT / "docs/schemes.md"
    for part in arguments.parts:
        if part == "an4":
            model = trained(work / "an4.model", sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE)
            corpora, options = (
                [sets / f"an4/test-{noise}-10" for noise in NOISES],
                {"lm": AN4_LM, "equate": ["O=OH"], "compensate": ENTRIES},
            )
        else:
            model = trained(work / "libri.model", sets / "libri/train-clean", LIBRI_LEXICON, *LIBRI_SIZE)
            corpora, options = (
                [sets / "libri/dev-noisy-14"],
                {"lm": LIBRI_LM, "compensate": [name for name in SCHEMES if name not in arguments.skip]},
            )
        text = table(recog.evaluate(corpora, model=model, output=work / f"schemes-{part}", jobs=1, **options))
        print(text)
        write_text(
            page,
            re.sub(
                rf"(?s)(<!-- {part} -->\n).*?(<!-- end -->)",
                lambda found, text=text: f"{found[1]}{text}\n{found[2]}",
                page.read_text(),
            ),
        )


if __name__ == "__main__":
    main()
