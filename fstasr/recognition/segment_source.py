"""A trained model of segments, with the recordings, as a source for rescoring lattices."""

from collections.abc import Iterable

import numpy as np

from fstasr.acoustic.model import AcousticModel, as_acoustic_model
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.errors import BudgetError, InputError, quote
from fstasr.lattice.lattice import Lattice
from fstasr.recognition.inputs import UtterancesById
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.utterances import Scores
from fstasr.rescore.sources import LatticeSource
from fstasr.rescore.spans import SpanSource
from fstasr.types import StrPath

MAX_SECONDS = 300.0
"""Of one utterance, whose scores are all held at once."""
MAX_WINDOW_SECONDS = 0.3
TOLERANCE_SECONDS = 0.03
"""Front ends differ by this much in where their last frame ends."""


class SegmentSource(LatticeSource):
    """A source for `rescore_lattice` that takes the place of the first pass's acoustic scores.

    Threads may share one.
    """

    def __init__(
        self,
        model: StrPath | AcousticModel,
        audio: StrPath | Iterable[StrPath],
        *,
        window_seconds: float | None = None,
        name: str | None = None,
    ) -> None:
        """
        Args:
            model: One that scores segments, from `train_model`.
            audio: What the lattices were made from: manifests, recordings or folders.
            window_seconds: How far each boundary may move. By default 0.1 for a stochastic segment
                model, and otherwise 0.
            name: Put before the names of its costs, as in `name.duration`.
        """
        self._model = as_acoustic_model(model)
        if not isinstance(scorer := self._model.scorer, SegmentScorer):
            cause = "this model scores frames, not segments"
            remedy = "give one from train --kind segment, ssm or posterior"
            raise InputError(cause, remedy, path=self._model.name)
        window = scorer.window_seconds if window_seconds is None else window_seconds
        if not 0 <= window <= MAX_WINDOW_SECONDS:
            raise InputError(f"the window is {window} s", f"give 0 to {MAX_WINDOW_SECONDS}")
        self._scorer, self._window = scorer, round(window / self._model.frame_seconds)
        scale = self._model.search_defaults.get("acoustic_scale", 1)
        prefix = f"{name}." if name else ""
        self._weights = {prefix + cost: scale * weight for cost, weight in scorer.weights.items()}
        self.name, self.weight = next(iter(self._weights.items()))
        self._utterances = UtterancesById(audio)

    def for_lattice(self, lattice: Lattice) -> SpanSource:
        if lattice.phones is None:
            cause = f"the lattice {quote(lattice.id)} lacks its phones"
            raise InputError(cause, "keep lattices in fstasr's own format")
        if isinstance(utterance := self._utterances[lattice.id], Scores):
            raise InputError(f"{quote(lattice.id)} is scores", "give its recording with --audio")
        model = self._model
        samples = utterance.read(sample_rate=model.sample_rate).samples
        seconds, heard = len(samples) / model.sample_rate, lattice.seconds[-1]
        if seconds > MAX_SECONDS:
            cause = f"{quote(lattice.id)} lasts more than {MAX_SECONDS:.0f} s"
            raise BudgetError(cause, "cut it at pauses, which fstasr align can find")
        is_short = heard < seconds - TOLERANCE_SECONDS and lattice.outcome == "final"
        if is_short or heard > seconds + TOLERANCE_SECONDS:
            lengths = f"{heard:.2f} s, and its audio {seconds:.2f} s"
            cause = f"lattice {quote(lattice.id)} lasts {lengths}"
            raise InputError(cause, "give the audio of the first pass")
        with one_blas_thread:
            features = model.features(samples)
            if not len(features):  # a scorer needs a frame, though this lattice will not read it
                features = np.zeros((1, model.front_end.dims), np.float32)
            score = self._scorer.span_scorer(features)
        return SpanSource(
            score,
            self._scorer.phones,
            self._scorer.words,
            len(features),
            frame_seconds=model.frame_seconds,
            window=self._window,
            weights=self._weights,
        )


def cost_names(source: SegmentSource) -> list[str]:
    return list(source._weights)
