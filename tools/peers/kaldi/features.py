"""Kaldi's features: MFCCs with C0, less each speaker's mean, with deltas and delta-deltas."""

from pathlib import Path

from tools.peers.kaldi.programs import Job, read_table, table_text

DIMENSION = 39
FEATURES = "features.scp"


def extract_features(job: Job, corpus: Path) -> None:
    """Write the features of a data directory into the job's folder, indexed by `FEATURES`."""
    utterances_of: dict[str, list[str]] = {}
    for utterance, (speaker,) in read_table(corpus / "utt2spk").items():
        utterances_of.setdefault(speaker, []).append(utterance)
    job.write("spk2utt", table_text(utterances_of))

    job.run("compute-mfcc-feats", f"scp:{corpus}/wav.scp", "ark,scp:mfcc.ark,mfcc.scp", use_energy="false")
    job.run("compute-cmvn-stats", "scp:mfcc.scp", "ark:cmvn.ark", spk2utt="ark:spk2utt")
    job.run("apply-cmvn", "ark:cmvn.ark", "scp:mfcc.scp", "ark:normalised.ark", utt2spk=f"ark:{corpus}/utt2spk")
    job.run("add-deltas", "ark:normalised.ark", f"ark,scp:features.ark,{FEATURES}")
