"""Training an HMM system from transcripts alone."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import get_args

import numpy as np

from fstasr.acoustic.trained import HmmSystem, read_model
from fstasr.errors import BudgetError, InputError, quote, quote_some, suggestion
from fstasr.graph.context_maps import ContextMap, Line, is_reserved, parse_lines, word_phones_in
from fstasr.graph.contexts import ACROSS, MAX_CONTEXTS, Contexts
from fstasr.graph.tables import read_table
from fstasr.lattice.results import Failure
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.multiwords import JOINER
from fstasr.output import check_writable
from fstasr.recognition.aligning.transcribed import Row, Transcribed
from fstasr.recognition.batches import Workers
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.utterances import Recording
from fstasr.rules.rewriter import Rewriter
from fstasr.textfile import is_file
from fstasr.training.corpus import Corpus, read_corpus
from fstasr.training.front_ends import frame_front_end, sample_rate_of
from fstasr.training.groups import groups_of
from fstasr.training.options import MapKind, TrainOptions
from fstasr.training.stages import Stages
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

SILENCE = "SIL"
SEARCH_DEFAULTS = {"acoustic_scale": 0.08, "word_penalty": 1.0, "beam": 13.0}


@one_blas_thread  # or the last bits would depend on whether a worker has just set that
def train_hmms(
    speech: Transcribed,
    output: StrPath,
    settings: TrainOptions,
    groups: StrPath | Mapping[str, str] | None,
    resume: bool,
    workers: Workers,
) -> tuple[tuple[Failure, ...], Mapping[str, Sequence[float]]]:
    """Write a model. Returns the utterances that failed, and the log probabilities by stage."""
    checkpoint = Path(f"{output}.checkpoint")
    rows, words, rewriter = speech
    spoken = Lexicon({word: words[word] for row in rows for word in row.words})
    contexts, lines = _contexts(words, spoken, rewriter, settings)
    front_end = frame_front_end(settings.sample_rate or sample_rate_of(rows))
    members = {} if groups is None else groups_of(groups, rows)
    check_writable(output, to_read_back=True)

    logger.info(f"reading {len(rows):,} utterances")
    corpus = read_corpus(
        rows, spoken, rewriter, contexts, front_end, workers, perturb=settings.perturb
    )
    _describe(corpus.originals())
    _warn_of_unheard(corpus, lines or [])
    stages = Stages(corpus, settings, lines, members, workers)
    run = hashlib.sha256(repr((corpus.digest(), settings, lines, members)).encode()).hexdigest()
    system, done, listed = stages.flat_start(front_end), 0, stages.listed()
    if resume:
        system, done = _resumed(checkpoint, run, system, len(listed))
    for number, stage in enumerate(listed[done:], done + 1):
        logger.info(f"stage {number} of {len(listed)}")
        system = stage(system)
        if number < len(listed):
            replace(system, settings={"run": run, "stages": number}).save(checkpoint)

    about = {"search": SEARCH_DEFAULTS, "adaptive_background": settings.adaptive_background}
    about |= {"options": asdict(settings), "seconds": round(corpus.originals().frames / 100)}
    replace(system, settings=about).save(output)
    checkpoint.unlink(missing_ok=True)
    return (*corpus.failures, *_unaligned(stages.lost, rows)), stages.log_probs


def _contexts(
    lexicon: Lexicon, spoken: Lexicon, rules: Rewriter | None, options: TrainOptions
) -> tuple[Contexts, list[Line] | None]:
    """The model has every phone of the lexicon, or that the rules make of those that are spoken."""
    found = {phone for each in lexicon.values() for p in each for phone in p.phones} - {JOINER}
    if rules is not None:
        symbols = (s for w in spoken for p in spoken[w] for s in rules.underlying(w, p.phones))
        found = set(rules.transducer(symbols).outputs) - {"", ACROSS}
    if reserved := sorted(filter(is_reserved, found)):
        cause = f"a context map gives a meaning to the phones {quote_some(reserved)}"
        raise InputError(cause, "rename them", path=lexicon.path)
    silence = next((phone for phone in sorted(found) if phone.upper() == SILENCE), SILENCE)
    if found <= {silence}:
        raise InputError("it has no phone but silence", "give the words phones", path=lexicon.path)
    phones, lines = (silence, *sorted(found - {silence})), None

    in_any_case = {word.casefold(): word for word in spoken}
    for word in (word for word in options.word_units if word not in in_any_case):
        remedy = suggestion(word, in_any_case, "leave it out")
        raise InputError(f"{quote(word)} is to have units of its own, but is never said", remedy)
    own = {
        (w, phone) for w in options.word_units for p in spoken[in_any_case[w]] for phone in p.phones
    }
    if options.context not in get_args(MapKind):
        if not is_file(options.context):
            remedy = f"name the file of a map, or one of {', '.join(get_args(MapKind))}"
            raise InputError(f"there is no context map {quote(options.context)}", remedy)
        lines = parse_lines(read_table(options.context), phones, options.context)
        own = set(word_phones_in(lines))
    if own and rules is not None:
        raise InputError("a word's own units are not used under rules", "leave out one of them")
    contexts = Contexts(phones, tuple(sorted(pair for pair in own if pair[1] in phones[1:])))
    if np.prod(contexts.shape) > MAX_CONTEXTS:
        cause = f"{len(phones):,} phones and {len(own):,} of words make too many contexts"
        remedy = "use 150 or fewer: are they separated by spaces?"
        raise BudgetError(cause, remedy, path=lexicon.path)
    return contexts, lines


def _describe(corpus: Corpus) -> None:
    speakers = {sample.speaker for sample in corpus.samples} - {""}
    minutes = corpus.frames / 6000
    logger.info(f"minutes of speech: {minutes:,.1f}; named speakers: {len(speakers):,}")
    if narrow := [sample.id for sample in corpus.samples if sample.is_narrow]:
        logger.warning(
            f"the recordings {quote_some(narrow)} lack frequencies that the model uses; "
            "give their rate as --sample-rate"
        )


def _warn_of_unheard(corpus: Corpus, lines: Sequence[Line]) -> None:
    contexts, heard = corpus.contexts, set(corpus.phones.tolist())
    if unheard := [phone for n, phone in enumerate(contexts.phones) if n not in heard]:
        shown = quote_some(unheard, 20)
        logger.warning(f"no transcript has the phones {shown}, which stay untrained")
    if units := ContextMap(contexts, lines).unmatched(corpus.numbers):
        logger.warning(f"no transcript has the units {quote_some(units)}, which stay as monophones")


def _resumed(checkpoint: Path, run: str, start: HmmSystem, stages: int) -> tuple[HmmSystem, int]:
    """The latest model of a run that began with `start`, and how many stages are done."""
    if not is_file(checkpoint):
        logger.info("there is no checkpoint, so training starts from the beginning")
        return start, 0
    system = read_model(checkpoint)
    if not (
        isinstance(system, HmmSystem)
        and system.settings.get("run") == run
        and system.settings.get("stages") in range(stages)
        and system.context_map.contexts == start.context_map.contexts
        and system.front_end.cepstra == start.front_end.cepstra
    ):
        cause = "the checkpoint is of other speech, or other options"
        remedy = "give those of the first run, or leave out --resume"
        raise InputError(cause, remedy, path=checkpoint)
    return system, int(system.settings["stages"])


def _unaligned(ids: Sequence[str], rows: Iterable[Row]) -> Iterable[Failure]:
    paths = {
        row.utterance.id: row.utterance.path for row in rows if isinstance(row.utterance, Recording)
    }
    remedy = "check that the two belong together"
    for id in ids:
        error = InputError("the recording is too short for its transcript", remedy, path=paths[id])
        yield Failure(id, error)
