"""The `recog features` command."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import recog
from recog.cli.options import Channel, Corpus, Jobs, ModelFile, SpeakersFromFolders, with_options
from recog.cli.output import in_channel
from recog.support.errors import counted, log

_SCHEME_OPTIONS = ("gamma", "alpha", "covariance", "classes", "samples", "seed", "floor")


@with_options("known_noise", "stereo", "known_stereo", *_SCHEME_OPTIONS)
def features(
    corpus: Corpus,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write in.")],
    format: Annotated[
        Literal["npy", "kaldi", "htk"], Option(help="A file for each utterance, or Kaldi's feats.ark and feats.scp.")
    ] = "npy",
    model: ModelFile = None,
    compensate: Annotated[
        str, Option(metavar="SCHEME", help="none, or a front-end scheme such as mmse or splice.")
    ] = "none",
    noise_per: Annotated[Literal["speaker", "utterance"], Option(help="What shares a noise estimate.")] = "speaker",
    predictor: Annotated[Literal["vts", "evts", "unscented", "dpmc"] | None, Option(help="For mmse.")] = None,
    statics: Annotated[bool, Option("--statics", help="Leave out the deltas and delta-deltas.")] = False,
    speakers_from_folders: SpeakersFromFolders = False,
    channel: Channel = None,
    jobs: Jobs = None,
    *,
    options: dict[str, Any],
) -> None:
    """Write plain or enhanced features, for other recognisers.

    Each frame holds the model's cepstra, C0 first, then their deltas and delta-deltas.
    """
    from recog.acoustic.shipped import find_model
    from recog.corpus.layouts import read_corpus
    from recog.output.feature_files import FeatureWriter

    loaded = find_model(model)
    utterances = in_channel(read_corpus(corpus, speakers_from_folders=speakers_from_folders), channel)
    writer = FeatureWriter(output, format, [utterance.id for utterance in utterances])
    extracted = recog.extract_features(
        utterances, model=loaded, compensate=compensate, noise_per=noise_per, predictor=predictor, jobs=jobs, **options
    )
    columns = slice(loaded.front_end.cepstra if statics else None)
    chosen = ((name, frames[:, columns]) for name, frames in extracted)
    count = writer.write(chosen, loaded.front_end.frame_shift)
    log.info("wrote the features of %s to %s", counted(count, "utterance"), output)
