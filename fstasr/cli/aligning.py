"""The command that aligns recordings with their transcripts."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from fstasr.acoustic.matrices import MATRIX_SUFFIXES
from fstasr.builtin import EN_US
from fstasr.cli.batches import Batching
from fstasr.cli.output import Output
from fstasr.errors import InputError
from fstasr.evaluation.manifest import read_manifest
from fstasr.lattice.results import Failure
from fstasr.recognition.aligning.aligner import BEAM, MISMATCH_COST, Aligner, Transcript
from fstasr.recognition.alignment import Alignment, describe
from fstasr.recognition.formats import FormatName
from fstasr.recognition.inputs import MANIFEST_SUFFIXES
from fstasr.recognition.picture import check_picture_path, draw_alignment
from fstasr.textfile import read_text

logger = logging.getLogger(__name__)

MAX_TEXT_BYTES = 1 << 21


@dataclass(frozen=True, kw_only=True)
class TimedOutput(Output):
    format: FormatName = "ctm"
    """How to write results. json and textgrid have phones."""


def align(
    *inputs: Path,
    text: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    text_file: Path | None = None,
    lexicon: str | None = None,
    rules: tuple[str, ...] = (),
    model: str = EN_US,
    tokens: str | None = None,
    blank: str | None = None,
    topology: Literal["standard", "compact"] = "standard",
    guess_missing: bool = False,
    letter_trees: Path | None = None,
    frame_seconds: float | None = None,
    beam: float = BEAM,
    mismatch_cost: float = MISMATCH_COST,
    picture: Path | None = None,
    picture_start: float = 0.0,
    batching: Batching = Batching(),
    output: TimedOutput = TimedOutput(),
) -> int:
    """Find the times of the words and phones of known transcripts.

    Args:
        inputs: Manifests with a text column, or one recording or matrix of scores.
        text: What is said in the recording.
        text_file: A file that holds that text.
        lexicon: A pronouncing dictionary. By default en-us, or with --tokens, the words' spellings.
        rules: A phonological rule file. Given more than once, the files apply in order.
        model: An acoustic model.
        tokens: In its place, the token table of a CTC model whose scores are the inputs.
        blank: That model's blank, as a token or a column, if it has none of the usual names.
        topology: Compact also lets a token come twice with no blank between.
        guess_missing: Guess the phones of words that the lexicon lacks, and list them.
        letter_trees: Guess them with these trees from learn g2p, and not with the lexicon's.
        frame_seconds: The step between rows of that model's scores: 0.02 if unset.
        beam: Drop paths that cost this much more than the best. Wider can pass a longer run of
            words that were not spoken.
        mismatch_cost: The cost of leaving the transcript. Lower reports smaller differences, and
            more false ones; inf forces every word in.
        picture: A .png, .svg or .pdf file for the recording's spectrogram and tiers.
        picture_start: The time in seconds at which the picture starts. It shows up to 24.
    """
    transcript = _transcript(inputs, text, text_file)
    if transcript is not None and (batching.resume or batching.scheduler):
        raise InputError("--resume and --scheduler are for batches", "give a manifest")
    if picture is not None:
        if inputs[0].name.lower().endswith(MATRIX_SUFFIXES):
            raise InputError("a picture needs a recording", "leave out --picture", path=inputs[0])
        if transcript is None:
            raise InputError("a picture shows one recording", "give that one, with --text")
        check_picture_path(picture)
    aligner = Aligner(
        lexicon=lexicon,
        rules=rules,
        model=model,
        tokens=tokens,
        blank=blank,
        topology=topology,
        guess_missing=guess_missing,
        letter_trees=letter_trees,
        frame_seconds=frame_seconds,
        beam=beam,
        mismatch_cost=mismatch_cost,
    )

    def start(journal: Path | None) -> Iterator[Alignment | Failure]:
        jobs, scheduler = batching.jobs, batching.scheduler
        return _noted(aligner.align_batch(inputs, jobs=jobs, scheduler=scheduler, journal=journal))

    if transcript is None:
        return batching.report(start, lambda: sum(len(read_manifest(p)) for p in inputs), output)
    alignment = aligner.align_file(inputs[0], transcript)
    status = output.report(_noted([alignment]))
    if picture is not None:
        draw_alignment(alignment, inputs[0], picture, start=picture_start)
    return status


def _transcript(inputs: Sequence[Path], text: str | None, file: Path | None) -> Transcript | None:
    """The text of a lone recording, or None for manifests."""
    if not inputs:
        raise InputError("there is nothing to align", "name a manifest, or a recording and --text")
    recordings = [path for path in inputs if not path.name.lower().endswith(MANIFEST_SUFFIXES)]
    if text is None and file is None:
        if recordings:
            remedy = "give --text or --text-file, or list recordings and texts in a .tsv manifest"
            raise InputError("it has no transcript", remedy, path=recordings[0])
        return None
    if text is not None and file is not None:
        raise InputError("both --text and --text-file are given", "choose one")
    if len(inputs) > 1 or not recordings:
        raise InputError("a text goes with one recording", "list several in a manifest")
    if file is None:
        return Transcript(text or "")
    return Transcript(read_text(file, max_bytes=MAX_TEXT_BYTES), file, 1)


def _noted(outcomes: Iterable[Alignment | Failure]) -> Iterator[Alignment | Failure]:
    for outcome in outcomes:
        if isinstance(outcome, Alignment):
            for mismatch in outcome.mismatches:
                logger.warning(f"{outcome.id}: {describe(mismatch, outcome)}")
        yield outcome
