"""Decoding a recording as one utterance, in memory that does not grow with its length."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from fstasr.acoustic.background import with_background
from fstasr.acoustic.model import AcousticModel
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.audio.cepstra import CepstrumStream
from fstasr.audio.reading import Audio, joined, read_pieces
from fstasr.audio.running import can_run, local_features
from fstasr.lattice.results import Result
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.searcher import Searcher, scored_blocks
from fstasr.recognition.utterances import Recording
from fstasr.types import Floats

SHORT_SECONDS = 60
"""A recording up to this long is normalised as a whole, as the utterances of training were."""


def pieces_of(recording: Recording, sample_rate: int) -> Iterator[Audio]:
    """A whole file is read as it is needed. A segment of one comes at once."""
    if recording.is_whole_file:
        return read_pieces(recording.path, sample_rate=sample_rate)
    return iter([recording.read(sample_rate=sample_rate)])


def whole_features(model: AcousticModel, pieces: Iterator[Audio]) -> Floats:
    """They are normalised together, but the samples are never all held."""
    stream = CepstrumStream(model.front_end.cepstra)
    cepstra = [stream.advance(piece.samples) for piece in pieces]
    return model.features_from_cepstra(np.concatenate([*cepstra, stream.finish()]))


def decode_recording(
    id: str, pieces: Iterator[Audio], model: AcousticModel, searcher: Searcher
) -> Result:
    head, count = [], 0
    with one_blas_thread:
        if isinstance(model.scorer, SegmentScorer):
            features = whole_features(model, pieces)
            blocks = partial(model.scorer.blocks, features)
            return searcher.decode(id, blocks, len(features), model.frame_seconds)
        for piece in pieces:
            head.append(piece)
            count += len(piece.samples)
            if count > SHORT_SECONDS * model.sample_rate and can_run(model.front_end):
                samples = (piece.samples for piece in chain(head, pieces))
                scores = map(model.log_likelihoods, local_features(model.front_end, samples))
                return searcher.decode_blocks(id, scores, model.frame_seconds)
        features = model.features(joined(head).samples)
        results = []
        for group, mixtures in model.groups.items() or [(None, model.scorer)]:
            score = with_background(mixtures, model.background_columns, features)
            rows = partial(scored_blocks, features, score)
            result = searcher.decode(id, rows, len(features), model.frame_seconds)
            results.append(replace(result, group=group))
        return min(results, key=lambda result: (not result.reached_final, result.cost))
