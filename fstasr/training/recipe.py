"""From a manifest and a lexicon to a model file."""

import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.model import AcousticModel, frame_model, load_model
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.acoustic.trained import Learned
from fstasr.errors import InputError
from fstasr.graph.tables import read_table
from fstasr.lattice.results import Failure
from fstasr.output import check_writable
from fstasr.recognition.aligning.transcribed import (
    Transcribed,
    read_transcribed,
    warn_of_failures,
)
from fstasr.recognition.batches import Workers
from fstasr.recognition.missing import TreesSource
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.sources import LexiconSource, ModelSource, RulesSource
from fstasr.training.boundary_classes import WITHOUT_FILE
from fstasr.training.front_ends import sample_rate_of
from fstasr.training.hmms import train_hmms
from fstasr.training.hybrid import train_hybrid
from fstasr.training.labels import LabelledSpeech, labelled
from fstasr.training.options import TrainOptions
from fstasr.training.posterior import train_posterior
from fstasr.training.segments import train_segments
from fstasr.training.ssm import train_ssm
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

_Train: TypeAlias = Callable[
    [LabelledSpeech, TrainOptions, Workers], tuple[SegmentScorer | Hybrid, dict[str, float]]
]
"""It returns a model and its search defaults."""
_FROM_LABELS: dict[str, _Train] = {
    "segment": train_segments,
    "ssm": train_ssm,
    "hybrid": train_hybrid,
    "posterior": train_posterior,
}


@dataclass(frozen=True)
class Training:
    """What came of training."""

    model: AcousticModel
    failures: tuple[Failure, ...]
    """The utterances that could not be read or aligned."""
    log_probs: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For each stage of HMM training that this run did, that of a frame at each alignment."""


def train_model(
    speech: StrPath | LabelledSpeech,
    output: StrPath,
    *,
    lexicon: LexiconSource = None,
    rules: RulesSource = None,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    aligner: ModelSource | None = None,
    groups: StrPath | Mapping[str, str] | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Training:
    """Train an acoustic model on recordings and their transcripts, and save it.

    Args:
        speech: A manifest, best with a column of speakers. For any kind but hmm, it may be the
            result of `label_speech`, which spares aligning again for each model.
        output: The model file. For hmm, a checkpoint is kept beside it until it is written.
        lexicon: It decides the model's phones. By default en-us.
        rules: Phonological rules, whose variants the alignments choose among.
        guess_missing: Guess the phones of words that the lexicon lacks.
        letter_trees: Guess them with these, and not with trees learned from the lexicon.
        aligner: For any kind but hmm, the model that finds the times of phones. By default a quick
            HMM system is trained first.
        groups: For hmm, the group of each speaker, to train Gaussians for each group too.
        resume: For hmm, go on from the checkpoint, if the speech and the options are the same.
        jobs: How many threads to work on.
        scheduler: The address of a Dask scheduler, to work on its workers.
        progress: Show that of reading the recordings on standard error.
        options: The fields of `TrainOptions`.
    """
    settings, workers = TrainOptions(**options), Workers(jobs, scheduler, progress)
    sources = lexicon, rules, guess_missing, letter_trees
    if settings.kind == "hmm":
        if aligner is not None or isinstance(speech, LabelledSpeech):
            raise InputError("HMMs find their own alignment", "give a manifest, and no aligner")
        transcribed = read_transcribed(speech, *sources)
        failures, log_probs = train_hmms(transcribed, output, settings, groups, resume, workers)
        warn_of_failures(failures)
        return Training(load_model(output), failures, log_probs)

    if groups is not None or resume:
        raise InputError("groups and checkpoints are for HMMs", "leave out --groups and --resume")
    if isinstance(speech, LabelledSpeech) and (aligner is not None or any(sources)):
        raise InputError("this speech is already labelled", "give no lexicon, rules or aligner")
    check_writable(output, to_read_back=True)
    if settings.boundaries not in WITHOUT_FILE:
        read_table(settings.boundaries)  # a wrong path is not to wait for the alignment
    if not isinstance(speech, LabelledSpeech):
        speech = _labelled(read_transcribed(speech, *sources), aligner, workers)
    with one_blas_thread:  # as for HMMs. Nets ask for more
        scorer, search = _FROM_LABELS[settings.kind](speech, settings, workers)
    Learned(scorer, {"search": search, "options": asdict(settings)}).save(output)
    return Training(load_model(output), speech.failures)


def label_speech(
    manifest: StrPath,
    *,
    lexicon: LexiconSource = None,
    rules: RulesSource = None,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    aligner: ModelSource | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> LabelledSpeech:
    """Find the times of the phones of a manifest. The arguments are those of `train_model`."""
    transcribed = read_transcribed(manifest, lexicon, rules, guess_missing, letter_trees)
    return _labelled(transcribed, aligner, Workers(jobs, scheduler, progress))


def _labelled(
    transcribed: Transcribed, aligner: ModelSource | None, workers: Workers
) -> LabelledSpeech:
    rows = transcribed.rows
    with tempfile.TemporaryDirectory() as folder:
        if aligner is None:
            logger.info("training an aligner")
            aligner = Path(folder) / "aligner.model"
            quick = TrainOptions(perturb=False, speaker_adaptive=False, steps=12)
            train_hmms(transcribed, aligner, quick, None, False, workers)
        logger.info(f"aligning {len(rows):,} utterances")
        speech = labelled(transcribed, frame_model(aligner), sample_rate_of(rows), workers)
    warn_of_failures(speech.failures)
    return speech
