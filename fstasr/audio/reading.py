"""Recordings, from files or arrays, as mono samples at the rate that a model wants."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from numpy.typing import ArrayLike

from fstasr.errors import BudgetError, InputError
from fstasr.textfile import reading
from fstasr.types import Floats, StrPath

MAX_SECONDS = 4 * 3600
MIN_RATE, MAX_RATE = 2_000, 768_000
_RAW_SUFFIXES = frozenset({".raw", ".pcm"})
AUDIO_SUFFIXES = _RAW_SUFFIXES | {
    *(".wav", ".wave", ".w64", ".rf64", ".flac", ".ogg", ".oga", ".opus", ".mp3"),
    *(".aif", ".aiff", ".aifc", ".au", ".snd", ".caf", ".sph", ".nist"),
    *(".m4a", ".m4b", ".aac", ".wma", ".amr", ".3gp", ".mp4", ".mov", ".mkv", ".webm", ".avi"),
}
_BLOCK_SAMPLES = 1 << 14
_MAX_CHANNELS = 1024
_UNKNOWN_LENGTH = 1 << 62

logger = logging.getLogger(__name__)


class Audio(NamedTuple):
    """A recording that is ready for a front end."""

    samples: Floats
    """float32 [samples] in [-1, 1], at the rate that was asked for."""
    source_rate: int
    """The rate that it came at. It holds nothing above half of that."""


class Converter:
    """Mixes down and resamples one recording, a block at a time."""

    def __init__(self, rate: int, sample_rate: int, path: StrPath | None) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            cause = f"a sample rate of {rate} Hz is outside {MIN_RATE:,} to {MAX_RATE:,}"
            raise InputError(cause, "check the rate, which is in hertz", path=path)
        self._rate, self._path, self._count = rate, path, 0
        self._resampler = None if rate == sample_rate else soxr.ResampleStream(rate, sample_rate, 1)

    @property
    def seconds(self) -> float:
        return self._count / self._rate

    def convert(self, block: Floats) -> Floats:
        """The next float32 [samples], from float32 [samples, channels]."""
        with np.errstate(over="ignore", invalid="ignore"):
            mono = block @ np.full(block.shape[1], 1 / block.shape[1], np.float32)
        if not (sane := np.abs(mono) < 1e30).all():
            seconds = self.seconds + sane.argmin() / self._rate
            cause = f"the sample at {seconds:.3f} s is NaN or infinite"
            raise InputError(cause, "check the program that made the audio", path=self._path)
        self._count += len(mono)
        return self._resampler.resample_chunk(mono) if self._resampler else mono

    def finish(self) -> Floats:
        """The samples that resampling has held back."""
        nothing = np.empty(0, np.float32)
        return self._resampler.resample_chunk(nothing, last=True) if self._resampler else nothing


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    """A file that is read straight through."""

    def seekable(self) -> bool:
        return False  # or soundfile seeks after each block, and MP3 decoding drops out there


def read_audio(path: StrPath, *, sample_rate: int) -> Audio:
    """Read a file that libsndfile knows or, failing that, one that an installed ffmpeg knows.

    `.raw` and `.pcm` files are 16-bit little-endian mono at `sample_rate`. A file that is cut
    short gives what it holds, with a warning where libsndfile can tell.
    """
    return joined(read_pieces(path, sample_rate=sample_rate))


def read_pieces(path: StrPath, *, sample_rate: int) -> Iterator[Audio]:
    """What `read_audio` joins: at least one piece, whose samples may exceed 1."""
    with reading(path), Path(path).open("rb") as file:
        if Path(path).is_file() and not os.fstat(file.fileno()).st_size:
            raise InputError("the file is empty", "record or copy it again", path=path)
        is_raw = Path(path).suffix.lower() in _RAW_SUFFIXES
        try:
            sound = _open(file.fileno(), raw_rate=sample_rate if is_raw else None)
        except soundfile.LibsndfileError as error:
            yield from _read_with_ffmpeg(path, sample_rate, refusal=error.error_string)
            return
        with sound:
            # A pipe's header cannot know its length, and a FLAC file's need not.
            if Path(path).is_file() and sound.frames < _UNKNOWN_LENGTH:
                _check_length(sound.frames / sound.samplerate, path)
            yield from _convert(_blocks(sound, path), sound.samplerate, sample_rate, path)


def prepare_audio(samples: ArrayLike, rate: int, *, sample_rate: int) -> Audio:
    """Mix down and resample an array of integer or floating samples that were taken at `rate`.

    If it has two axes, the shorter is that of the channels. The array is never changed.
    """
    return joined(prepare_pieces(samples, rate, sample_rate=sample_rate))


def prepare_pieces(samples: ArrayLike, rate: int, *, sample_rate: int) -> Iterator[Audio]:
    """What `prepare_audio` joins: at least one piece, whose samples may exceed 1."""
    array = as_sample_array(samples)
    if 0 < array.shape[0] < array.shape[1]:
        array = array.T
    if array.shape[1] > _MAX_CHANNELS:
        cause = f"an array of shape {array.shape} has too many channels to be audio"
        raise InputError(cause, "pass one recording at a time")
    starts = range(0, len(array), _BLOCK_SAMPLES)
    blocks = (as_floats(array[start : start + _BLOCK_SAMPLES]) for start in starts)
    return _convert(blocks, rate, sample_rate, None)


def joined(pieces: Iterable[Audio]) -> Audio:
    output = bytearray()  # it grows in place, where keeping the pieces would double it
    for piece in pieces:
        output += piece.samples.tobytes()
    samples = np.frombuffer(output, np.float32)
    # Unlike clipping, a change of level costs nothing: mean normalisation undoes it.
    samples /= max(samples.max(initial=1), -samples.min(initial=0))
    return Audio(samples, piece.source_rate)


def as_sample_array(samples: ArrayLike) -> np.ndarray:
    """An array of numbers with two axes, of which one channel makes the second."""
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("the channels differ in length", "pass a rectangular array") from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        cause = f"audio cannot be an array of {array.dtype} with shape {array.shape}"
        raise InputError(cause, "pass numbers, as [samples] or [samples, channels]")
    return array.reshape(-1, 1) if array.ndim == 1 or not array.size else array


def as_floats(block: np.ndarray) -> Floats:
    # 64-bit integers are what Python's own become, so their type tells nothing of their scale.
    if block.dtype.kind == "f" or block.dtype.itemsize == 8:
        with np.errstate(over="ignore"):
            return block.astype(np.float32)
    scaled = block.astype(np.float32) / 2 ** (8 * block.dtype.itemsize - 1)
    return scaled - 1 if block.dtype.kind == "u" else scaled


def _open(descriptor: int, *, raw_rate: int | None = None) -> _Sound:
    copy = os.dup(descriptor)  # libsndfile closes what it is given, even when it fails
    if raw_rate is None:
        return _Sound(copy)
    return _Sound(copy, "r", raw_rate, 1, "PCM_16", "LITTLE", "RAW")


def _blocks(sound: _Sound, path: StrPath) -> Iterator[Floats]:
    """Blocks of [samples, channels], for as long as the file can be decoded."""
    count = 0
    try:
        while len(block := sound.read(_BLOCK_SAMPLES, "float32", always_2d=True)):
            count += len(block)
            yield block
        is_whole = not _promises_more(sound.extra_info)
    except soundfile.LibsndfileError:
        is_whole = False
    if not is_whole and not count:
        raise InputError("the file is damaged or cut short", "copy it again", path=path)
    if not is_whole:
        seconds = count / sound.samplerate
        logger.warning(f"{path}: damaged or cut short; using its first {seconds:.2f} s")


def _promises_more(header_log: str) -> bool:
    """Whether libsndfile found fewer samples than a WAV or AIFF header declares."""
    sizes = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", header_log)
    # Programs that write to a pipe cannot know the size, and declare about 2 or 4 GiB.
    return sizes is not None and int(sizes[2]) < int(sizes[1]) < 0x7F000000


def _convert(
    blocks: Iterable[Floats], rate: int, sample_rate: int, path: StrPath | None
) -> Iterator[Audio]:
    converter = Converter(rate, sample_rate, path)
    for block in blocks:
        yield Audio(converter.convert(block), int(rate))
        _check_length(converter.seconds, path)
    yield Audio(converter.finish(), int(rate))


def _check_length(seconds: float, path: StrPath | None) -> None:
    if seconds > MAX_SECONDS:
        cause = f"the audio is longer than {MAX_SECONDS / 3600:g} hours, the limit"
        raise BudgetError(cause, "split it", path=path)


def _read_with_ffmpeg(path: StrPath, sample_rate: int, *, refusal: str) -> Iterator[Audio]:
    source, cause = Path(path), f"cannot read it as audio ({refusal.rstrip('.')})"
    if not source.is_file():
        raise InputError(cause, "save it to a file, or pipe in WAV", path=path)
    if (ffmpeg := shutil.which("ffmpeg")) is None:
        command = shlex.join(["ffmpeg", "-i", str(source), f"{source.stem}-converted.wav"])
        remedy = f"install ffmpeg (apt install ffmpeg, or with brew), or elsewhere run: {command}"
        raise InputError(cause, remedy, path=path)
    command_line = [
        *(ffmpeg, "-nostdin", "-loglevel", "error", "-protocol_whitelist", "file"),
        *("-i", f"file:{source.absolute()}", "-vn", "-ac", "1", "-t", str(MAX_SECONDS + 1)),
        *("-codec:a", "pcm_s24be", "-f", "au", "pipe:1"),  # an AU header need not give a length
    ]
    with tempfile.TemporaryFile() as decoded:
        result = subprocess.run(command_line, stdout=decoded, stderr=subprocess.PIPE, check=False)
        complaint = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if result.returncode:
            cause = f"neither libsndfile nor ffmpeg finds audio in it ({complaint})"
            raise InputError(cause, "check that it is a whole recording", path=path)
        if complaint:
            logger.warning(f"{path}: ffmpeg says: {complaint}")
        decoded.seek(0)
        with _open(decoded.fileno()) as sound:
            yield from _convert(_blocks(sound, path), sound.samplerate, sample_rate, path)
