"""The kinds of model that learn from labelled speech, and the trainer of each."""

from collections.abc import Callable
from typing import TypeAlias

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.recognition.batches import Workers
from fstasr.textfile import read_text
from fstasr.training.boundary_classes import WITHOUT_FILE
from fstasr.training.hybrid import train_hybrid
from fstasr.training.labels import LabelledSpeech
from fstasr.training.options import TrainOptions
from fstasr.training.posterior import train_posterior
from fstasr.training.segments import train_segments
from fstasr.training.ssm import train_ssm

Train: TypeAlias = Callable[
    [LabelledSpeech, TrainOptions, Workers], tuple[SegmentScorer | Hybrid, dict[str, float]]
]
"""It returns a model and its search defaults."""
_TRAINERS: dict[str, Train] = {
    "segment": train_segments,
    "ssm": train_ssm,
    "hybrid": train_hybrid,
    "posterior": train_posterior,
}


def prepared(options: TrainOptions) -> Train:
    """It raises now what can be known before any long work."""
    if options.boundaries not in WITHOUT_FILE:
        read_text(options.boundaries)
    return _TRAINERS[options.kind]
