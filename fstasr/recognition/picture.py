"""A picture of a recording's spectrogram, over the tiers of its words and phones."""

import math
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from fstasr.acoustic.model import AcousticModel, as_acoustic_model
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.audio.reading import prepare_audio, read_audio
from fstasr.errors import InputError, printable
from fstasr.lattice.results import Result
from fstasr.output import atomic_write
from fstasr.recognition.alignment import Alignment
from fstasr.types import Floats, StrPath

SUFFIXES = (".png", ".svg", ".pdf")
ROW_SECONDS = 4.0
MAX_ROWS = 6
_RATE = 16_000
_WINDOW, _SHIFT, _FFT_SIZE = 128, 16, 512  # 8 ms shows formants, and the edges of bursts
_RANGE_DECIBELS = 55
_INCHES_PER_SECOND, _MIN_INCHES, _ROW_INCHES = 3.4, 7.0, 3.0
_WORD, _PHONE, _MISMATCH, _EDGE = "#dbe9f6", "#fdf0d5", "#f8c9c4", "#2b6cb0"
_OFFERED, _CHOSEN = "#00000040", "#d9480f"


def check_picture_path(path: StrPath) -> None:
    """Raise what drawing to `path` would, before any long work."""
    if Path(path).suffix.lower() not in SUFFIXES:
        remedy = f"end its name in one of {' '.join(SUFFIXES)}"
        raise InputError("this is not a kind of picture", remedy, path=path)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("pictures need matplotlib", 'run: pip install "fstasr[plots]"') from None


def draw_alignment(
    result: Result,
    audio: StrPath | ArrayLike,
    path: StrPath,
    *,
    sample_rate: int | None = None,
    start: float = 0.0,
    model: StrPath | AcousticModel | None = None,
) -> None:
    """Draw up to 24 seconds from `start`. `audio` is a file, or samples at `sample_rate`.

    If the result came from a `model` of segments, its network is drawn too, with the chosen path.
    """
    check_picture_path(path)
    from matplotlib.figure import Figure

    samples = _samples(audio, sample_rate, _RATE)
    seconds = len(samples) / _RATE
    if not 0 <= start < seconds:
        cause = f"the picture is to start at {start:g} s, and the recording lasts {seconds:g} s"
        raise InputError(cause, "give a time within it")
    shown = min(seconds - start, MAX_ROWS * ROW_SECONDS)
    rows = math.ceil(shown / ROW_SECONDS)
    span = shown / rows
    inches = max(span * _INCHES_PER_SECOND, _MIN_INCHES)
    decibels = _spectrogram(samples[round(start * _RATE) : round((start + shown) * _RATE)])

    network = None
    if model is not None:
        network = _network(as_acoustic_model(model), audio, sample_rate, start + shown)
    heights = [5, 2] if network is None else [5, 4, 2]

    figure = Figure(
        figsize=(inches + 1, rows * _ROW_INCHES * sum(heights) / 7 + 0.4),
        dpi=110,
        layout="constrained",
    )
    figure.suptitle(printable(result.id), parse_math=False, fontsize=11)
    grid = figure.add_gridspec(rows, 1)
    for row in range(rows):
        cells = grid[row].subgridspec(len(heights), 1, height_ratios=heights, hspace=0)
        above, below = figure.add_subplot(cells[0]), figure.add_subplot(cells[-1])
        limits = start + row * span, start + (row + 1) * span
        part = np.array_split(decibels, rows, axis=1)[row]
        _draw_spectrogram(above, part, float(decibels.max()), limits, result)
        if network is not None:
            _draw_network(figure.add_subplot(cells[1]), network, limits, result)
        _draw_tiers(below, result, limits, 72 * inches / span)
    below.set_xlabel("seconds")
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        figure.savefig(file, format=Path(path).suffix[1:].lower())


def _samples(audio: StrPath | ArrayLike, given_rate: int | None, rate: int) -> Floats:
    if isinstance(audio, str | PathLike):
        return read_audio(audio, sample_rate=rate).samples
    if given_rate is None:
        raise InputError("the rate of these samples is not known", "pass sample_rate")
    return prepare_audio(audio, given_rate, sample_rate=rate).samples


def _network(
    model: AcousticModel, audio: StrPath | ArrayLike, rate: int | None, until: float
) -> Floats | None:
    """[2, segments]: the start and the end in seconds of those that the search is offered.

    The pieces of a long recording that lie after `until` are not scored.
    """
    if not isinstance(model.scorer, SegmentScorer):
        return None
    pieces = []
    for block in model.scorer.blocks(model.features(_samples(audio, rate, model.sample_rate))):
        pieces.append(np.array(block.segments.spans) * model.frame_seconds)
        if pieces[-1].max() >= until:
            break
    return np.hstack(pieces) if pieces else None


def _draw_network(axes: Any, spans: Floats, limits: tuple[float, float], result: Result) -> None:
    """Each segment is an arch, which is higher the longer it is."""
    from matplotlib.collections import LineCollection

    chosen = np.reshape([(p.start, p.end) for word in result.words for p in word.phones], (-1, 2))
    angles = np.linspace(0, np.pi, 25)
    for (starts, ends), colour, width in (spans, _OFFERED, 0.5), (chosen.T, _CHOSEN, 1.8):
        shown = (ends > limits[0]) & (starts < limits[1])
        starts, lengths = starts[shown, None], (ends - starts)[shown, None]
        points = starts + lengths * (1 - np.cos(angles)) / 2, np.sqrt(lengths) * np.sin(angles)
        axes.add_collection(
            LineCollection(list(np.stack(points, 2)), colors=colour, linewidths=width)
        )
    top = 1.05 * np.sqrt((spans[1] - spans[0]).max())
    axes.set(xlim=limits, xticks=[], ylim=(0, top), yticks=[], ylabel="segments")


def _spectrogram(samples: Floats) -> Floats:
    """[frequencies, frames] in decibels, pre-emphasised, with each window centred on its time."""
    padded = np.pad(samples, (_WINDOW // 2 + 1, _WINDOW // 2))
    frames = sliding_window_view(padded[1:] - 0.97 * padded[:-1], _WINDOW)[::_SHIFT]
    spectra = np.fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32), _FFT_SIZE)
    return 20 * np.log10(np.abs(spectra.T) + 1e-9)


def _draw_spectrogram(
    axes: Any, decibels: Floats, peak: float, limits: tuple[float, float], result: Result
) -> None:
    top = max(peak, -60.0) - 5  # digital silence stays white
    shades = {"cmap": "Greys", "vmin": top - _RANGE_DECIBELS, "vmax": top}
    axes.imshow(
        decibels, origin="lower", aspect="auto", extent=(*limits, 0, _RATE / 2000), **shades
    )
    edges = sorted({time for word in result.words for time in (word.start, word.end)})
    edges = [time for time in edges if limits[0] <= time <= limits[1]]
    axes.vlines(edges, 0, _RATE / 2000, colors=_EDGE, linewidths=0.8)
    axes.set(xlim=limits, xticks=[], ylim=(0, _RATE / 2000), yticks=[2, 4, 6, 8], ylabel="kHz")


def _draw_tiers(axes: Any, result: Result, limits: tuple[float, float], scale: float) -> None:
    """`scale` is in points a second."""

    def draw(level: int, colour: str, size: int, cells: Iterable[tuple[float, float, str]]) -> None:
        for start, end, label in cells:
            left, right = max(start, limits[0]), min(end, limits[1])
            if left >= right:
                continue
            box = [(start, end - start)], (level, 1)
            axes.broken_barh(*box, facecolor=colour, edgecolor="#666666", linewidth=0.6)
            if right - left < min((end - start) / 2, 0.25):  # its label is in another row
                continue
            text, style = _fitted(printable(label), (right - left) * scale, size)
            place = (left + right) / 2, level + 0.5
            label_style = {"ha": "center", "va": "center", "parse_math": False, **style}
            axes.text(*place, text, **label_style).set_in_layout(False)

    mismatches = result.mismatches if isinstance(result, Alignment) else ()
    draw(1, _PHONE, 9, ((p.start, p.end, p.phone) for w in result.words for p in w.phones))
    draw(0, _WORD, 11, ((w.start, w.end, w.word) for w in result.words))
    draw(0, _MISMATCH, 11, ((m.start, m.end, " ".join(m.words) or "?") for m in mismatches))
    axes.set(xlim=limits, ylim=(0, 2))
    axes.set_yticks([0.5, 1.5], ["words", "phones"])
    axes.tick_params(axis="y", length=0)


def _fitted(text: str, points: float, size: float) -> tuple[str, dict[str, float]]:
    """A label and its style for a cell so wide: smaller if need be, or upright, or cut short."""
    smallest, width_per_size = 6.5, 0.76
    if (fitting := points / (width_per_size * max(len(text), 1))) >= smallest:
        return text, {"fontsize": min(size, fitting)}
    across, upright = int(points / (width_per_size * smallest)), 6
    room = max(across, upright)
    text = text if len(text) <= room else text[: room - 1] + "…"
    return text, {"fontsize": smallest, "rotation": 90 if across < upright else 0}
