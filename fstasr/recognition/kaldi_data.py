"""The recordings of a Kaldi data directory: its wav.scp, cut up by its segments if it has any."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path

from fstasr.acoustic.kaldi import MAX_LIST_BYTES, listed_file
from fstasr.audio.reading import Audio, read_audio
from fstasr.errors import InputError, quote
from fstasr.lattice.results import Failure
from fstasr.recognition.utterances import Recording
from fstasr.textfile import is_file, read_lines


def kaldi_recordings(folder: Path) -> Iterator[Recording | Failure]:
    recordings, segments = _recordings(folder / "wav.scp"), folder / "segments"
    if not is_file(segments):
        yield from recordings
        return
    by_id, cutter = {recording.id: recording for recording in recordings}, _Cutter()
    for number, line in _lines(segments):
        id, *fields = line.split()
        try:
            whole, span = _segment(fields, by_id)
        except InputError as error:
            yield Failure(id, InputError(error.cause, error.remedy, path=segments, line=number))
            continue
        if isinstance(whole, Failure):
            yield Failure(id, whole.error)
        else:
            yield Recording(id, whole.path, partial(cutter.cut, whole.path, *span), span)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    lines = read_lines(path, max_bytes=MAX_LIST_BYTES)
    if (first := next(lines, None)) is None:
        raise InputError("it lists nothing", "check what wrote it", path=path)
    return chain([first], lines)


def _recordings(wav_scp: Path) -> Iterator[Recording | Failure]:
    ids = set()
    for number, line in _lines(wav_scp):
        id, *rest = line.split(maxsplit=1)
        if id in ids or not rest or line.endswith("|"):
            fault = "is a command, which is never run" if rest else "has no path"
            cause = f"{quote(id)} {'is listed twice' if id in ids else fault}"
            remedy = "write one line of ID PATH for each audio file"
            yield Failure(id, InputError(cause, remedy, path=wav_scp, line=number))
        else:
            try:
                path = listed_file(rest[0], wav_scp, number)
                yield Recording(id, path, partial(read_audio, path))
            except InputError as error:
                yield Failure(id, error)
        ids.add(id)


def _segment(
    fields: Sequence[str], recordings: Mapping[str, Recording | Failure]
) -> tuple[Recording | Failure, tuple[float, float]]:
    """From the fields after a segment's id. A fourth, the channel, is ignored."""
    if len(fields) not in (3, 4):
        raise InputError(f"the line has {1 + len(fields)} fields", "write ID RECORDING START END")
    if fields[0] not in recordings:
        raise InputError(f"wav.scp has no recording {quote(fields[0])}", "add it, or correct this")
    with suppress(ValueError):
        start, end = map(float, fields[1:3])
        if 0 <= start < (end := math.inf if end == -1 else end):
            return recordings[fields[0]], (start, end)
    cause = f"the segment runs from {quote(fields[1])} to {quote(fields[2])}"
    raise InputError(cause, "give rising times in seconds, such as 0.5 2.25, or -1 for the end")


class _Cutter:
    """Reads a recording once for all its segments, which come together, on whatever thread."""

    def __init__(self) -> None:
        self._read = lru_cache(maxsize=2)(read_audio)
        self._lock = threading.Lock()

    def cut(self, path: Path, start: float, end: float, *, sample_rate: int) -> Audio:
        with self._lock:
            audio = self._read(path, sample_rate=sample_rate)
        seconds = len(audio.samples) / sample_rate
        if start >= seconds:
            cause = f"it starts at {start:g} s, and the recording ends at {seconds:g} s"
            raise InputError(cause, "check the segments file")
        first, last = round(start * sample_rate), round(min(end, seconds) * sample_rate)
        return Audio(audio.samples[first:last], audio.source_rate)
