"""The recordings of a Kaldi data directory: its wav.scp, cut up by its segments if it has any."""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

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
    for number, line in read_lines(segments):
        id = line.split()[0]
        try:
            _, name, start, end = line.split()[:4]
            whole, span = by_id[name], (float(start), math.inf if end == "-1" else float(end))
            if not 0 <= span[0] < span[1]:
                raise ValueError
        except (KeyError, ValueError):
            remedy = "write ID RECORDING START END, with seconds and a recording from wav.scp"
            yield Failure(id, InputError("a bad segment", remedy, path=segments, line=number))
            continue
        if isinstance(whole, Failure):
            yield Failure(id, whole.error)
        else:
            yield Recording(id, whole.path, partial(cutter.cut, whole.path, *span), span)


def _recordings(wav_scp: Path) -> Iterator[Recording | Failure]:
    ids = set()
    for number, line in read_lines(wav_scp):
        id, *rest = line.split(maxsplit=1)
        if id in ids or not rest or line.endswith("|"):
            fault = "is a command, which is never run" if rest else "has no path"
            cause = f"{quote(id)} {'is listed twice' if id in ids else fault}"
            remedy = "give it one line, with the path of an audio file"
            yield Failure(id, InputError(cause, remedy, path=wav_scp, line=number))
        else:  # Kaldi's paths are from the working directory; try beside the list too
            path = Path(rest[0]) if is_file(rest[0]) else wav_scp.parent / rest[0]
            yield Recording(id, path, partial(read_audio, path))
        ids.add(id)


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
