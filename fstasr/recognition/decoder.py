"""Decoding one utterance: taking its audio or scores to a search of frames or of segments."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fstasr.acoustic.matrices import as_log_scores
from fstasr.acoustic.segment_scores import as_segment_scores
from fstasr.audio.reading import Audio
from fstasr.errors import InputError
from fstasr.lattice.results import Result
from fstasr.recognition.bandwidth import warn_if_narrow
from fstasr.recognition.graph_model import GraphModel
from fstasr.recognition.recordings import decode_recording, pieces_of
from fstasr.recognition.searcher import Searcher, scored_blocks
from fstasr.recognition.utterances import Recording, Scores
from fstasr.types import Floats

if TYPE_CHECKING:
    from fstasr.recognition.adaptation import Evidence
    from fstasr.recognition.combining import Combiner


@dataclass(frozen=True)
class Decoder:
    """Threads may share one. A `transform` is that of the utterance's speaker."""

    searcher: Searcher
    model: GraphModel
    combiner: "Combiner | None"
    frame_seconds: float
    """The step between rows of scores."""
    narrow_rates: set[int] = field(default_factory=set)
    """The sample rates that have been warned of."""

    def decode(self, utterance: Recording | Scores, transform: Floats | None) -> Result:
        if isinstance(utterance, Scores):
            return self.decode_scores(utterance.id, utterance.read())
        pieces = pieces_of(utterance, self.model.loaded.sample_rate)
        return self.decode_audio(utterance.id, pieces, transform)

    def evidence(self, utterance: Recording | Scores, transform: Floats | None) -> "Evidence":
        return self.model.adapter.decoded_evidence(self.searcher, utterance, transform)

    def decode_audio(
        self, id: str, pieces: Iterator[Audio], transform: Floats | None = None
    ) -> Result:
        first, model = next(pieces), self.model.loaded
        warn_if_narrow(first.source_rate, model, self.narrow_rates)
        pieces = chain([first], pieces)
        if self.combiner is not None:
            return self.combiner.decode_audio(id, pieces, model, self.searcher)
        if transform is not None:
            model = self.model.adapter.adapted(transform)
        return decode_recording(id, pieces, model, self.searcher)

    def decode_scores(self, id: str, scores: ArrayLike) -> Result:
        searcher, step = self.searcher, self.frame_seconds
        if self.combiner is not None:
            model = self.model.loaded if self.model.exists and not self.combiner.table else None
            return self.combiner.decode(id, self.log_scores(scores), step, model, searcher)
        if not searcher.reads_segments:
            matrix = self.log_scores(scores)
            blocks = partial(scored_blocks, matrix, lambda rows: rows)
            return searcher.decode(id, blocks, len(matrix), step)
        if (acoustics := searcher.graph.acoustics) and acoustics.model.name:
            raise InputError("a segment model scores recordings itself", "give the audio")
        scored = as_segment_scores(scores, columns=searcher.num_columns, exact=bool(acoustics))
        return searcher.decode(id, lambda: [scored], len(scored.whole), step)

    def log_scores(self, scores: ArrayLike) -> Floats:
        is_exact = self.searcher.graph.acoustics is not None
        return as_log_scores(scores, columns=self.searcher.num_columns, exact=is_exact)
