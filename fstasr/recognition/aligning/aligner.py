"""Finding the times of the words and phones of known transcripts."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate
from os import PathLike
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from fstasr.acoustic.ctc import ctc_hmms, ctc_identity
from fstasr.acoustic.matrices import as_log_scores
from fstasr.acoustic.model import AcousticModel, frame_model
from fstasr.acoustic.tokens import Tokens, read_tokens
from fstasr.audio.reading import Audio, prepare_audio
from fstasr.builtin import EN_US
from fstasr.errors import InputError, quote
from fstasr.evaluation.manifest import read_manifest, require_text
from fstasr.graph.graph import Graph
from fstasr.graph.options import CompileOptions
from fstasr.lattice.results import Failure, Phone, Word
from fstasr.recognition.aligning.graph import TranscriptCompiler, words_of
from fstasr.recognition.aligning.paths import alignment_on
from fstasr.recognition.aligning.scores import Narrowed
from fstasr.recognition.aligning.spelling import Speller, Token, Tokeniser
from fstasr.recognition.alignment import Alignment, Mismatch
from fstasr.recognition.bandwidth import warn_if_narrow
from fstasr.recognition.batches import Task, map_utterances
from fstasr.recognition.inputs import utterances_in
from fstasr.recognition.missing import MissingWords, TreesSource, learned_guesser
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.searcher import read_blocks, scored_blocks
from fstasr.recognition.sources import (
    LexiconSource,
    ModelSource,
    RulesSource,
    Sources,
    TokensSource,
)
from fstasr.recognition.utterances import Recording, Scores, Utterance
from fstasr.search.hmm import HmmSearch
from fstasr.search.options import FOR_HMMS, SearchOptions
from fstasr.types import Floats, StrPath

BEAM = 150.0
MISMATCH_COST = 20.0
CTC_SCALE = 0.5
"""It makes the mismatch cost that of about four tokens that the network is sure are wrong."""


class Transcript(NamedTuple):
    """A text, and where it is from."""

    text: str
    path: StrPath | None = None
    line: int | None = None


class Aligner:
    """Aligns recordings with their transcripts. Any number of threads may call it at once."""

    def __init__(
        self,
        *,
        lexicon: LexiconSource = None,
        rules: RulesSource = None,
        model: ModelSource = EN_US,
        tokens: TokensSource = None,
        blank: str | int | None = None,
        topology: Literal["standard", "compact"] = "standard",
        guess_missing: bool = False,
        letter_trees: TreesSource = None,
        frame_seconds: float | None = None,
        beam: float = BEAM,
        mismatch_cost: float = MISMATCH_COST,
    ) -> None:
        """The arguments up to `letter_trees` are as for `compile_graph`. Files are read once.

        `frame_seconds` is the step between the rows of a CTC model's scores, by default 0.02.
        A path pays `mismatch_cost` to leave the transcript. If that is infinite, none may.
        """
        if not mismatch_cost >= 0:
            raise InputError(f"the mismatch cost is {mismatch_cost}", "give 0 or more, or inf")
        if frame_seconds is not None and tokens is None:
            raise InputError("a frame's length is for a CTC model", "give its --tokens")
        if frame_seconds is not None and not 0 < frame_seconds < 1e6:
            raise InputError(f"a frame lasts {frame_seconds} s", "give a time such as 0.02")
        if topology not in ("standard", "compact"):
            raise InputError(f"the topology is {topology!r}", "give standard or compact")
        scale = None if tokens is None else CTC_SCALE
        search = SearchOptions(beam=beam, acoustic_scale=scale, word_penalty=0.0)
        self._options = search.filled_from(FOR_HMMS)
        options = CompileOptions(blank=blank, topology=topology)
        sources = Sources(
            None, None, lexicon, rules, model, options, tokens, guess_missing, letter_trees
        )
        self._model: AcousticModel | None = None
        if tokens is None:
            table, self._model = None, (loaded := frame_model(model))
            identity = loaded.identity
            self._hmms = loaded.hmms()
        else:
            table = read_tokens(tokens, blank=blank)
            identity, self._hmms = ctc_identity(table), ctc_hmms(table, topology)
        self._frame_seconds = frame_seconds or identity.frame_seconds
        identity = identity._replace(frame_seconds=self._frame_seconds)
        words = table if table is not None and lexicon is None else sources.lexicon()
        guesses = None
        if sources.guesses and not isinstance(words, Tokens):
            guesses = MissingWords(partial(learned_guesser, words), letter_trees)
        self._guesses = guesses
        self._compiler = TranscriptCompiler(
            words, sources.rules(), self._hmms, identity, options, mismatch_cost, guesses
        )
        fillers = self._compiler.fillers
        self._tokeniser = (
            Speller(words, fillers)
            if isinstance(words, Tokens)
            else Tokeniser(words, fillers, guesses)
        )
        self._narrow_rates: set[int] = set()

    def align(
        self, source: StrPath | ArrayLike, text: str, *, sample_rate: int | None = None
    ) -> Alignment:
        """Align a file that holds one utterance, or an array of samples at `sample_rate`."""
        if isinstance(source, str | PathLike):
            return self.align_file(source, Transcript(text))
        if sample_rate is None:
            remedy = "pass sample_rate, or call align_scores if these are scores"
            raise InputError("the rate of these samples is not known", remedy)
        audio = prepare_audio(source, sample_rate, sample_rate=self._scorer().sample_rate)
        return self._align_audio("", audio, self._tokeniser.tokens(text))

    def align_scores(self, scores: ArrayLike, text: str) -> Alignment:
        """Align a matrix of log scores, frames by columns."""
        return self._align_scores("", scores, self._tokeniser.tokens(text))

    def align_batch(
        self,
        manifests: StrPath | Iterable[StrPath],
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        journal: StrPath | None = None,
    ) -> Iterator[Alignment | Failure]:
        """Align every row of some manifests, in order. A bad one yields a `Failure`.

        The options are those of `Recognizer.decode_batch`. A row in the journal is aligned again
        if its file, its text or the pronunciations of its words have changed.
        """
        paths = [manifests] if isinstance(manifests, str | PathLike) else manifests
        rows = [row for path in paths for row in manifest_rows(path)]
        if self._guesses is not None:  # here, so that there is one list and no worker learns trees
            self._tokeniser.guess(self._tokeniser.missing(row.text for _, row in rows))
        return map_utterances(self._task(), rows, jobs=jobs, scheduler=scheduler, journal=journal)

    def align_file(self, path: StrPath, transcript: Transcript) -> Alignment:
        """As `align`, but errors can name the file that the text is from."""
        utterances = list(utterances_in([path]))
        if len(utterances) != 1:
            cause = f"it holds {len(utterances):,} utterances"
            raise InputError(cause, "list them in a manifest, each with its text", path=path)
        (outcome,) = map_utterances(self._task(), [(utterances[0], transcript)])
        if isinstance(outcome, Failure):
            raise outcome.error
        return outcome

    def align_utterance(self, utterance: Recording | Scores, text: str) -> Alignment:
        return self._align_tokens(utterance, self._tokeniser.tokens(text))

    def _task(self) -> Task[Transcript, Alignment]:
        return Task(
            function=self._align_utterance,
            sample_rate=lambda: self._scorer().sample_rate,
            settings=lambda: f"{self._compiler.digest()} {self._options} {self._frame_seconds}",
            types=(Alignment, Mismatch, Word, Phone),
            describe=self._as_spoken,
        )

    def _as_spoken(self, transcript: Transcript) -> str:
        """Adding words to the lexicon changes this only for the transcripts that have them."""
        try:
            tokens = self._tokeniser.tokens(transcript.text)
        except InputError:  # it will fail, and so not be recorded
            return ""
        lexicon = self._compiler.lexicon_for(tokens)
        spoken = [[(p.phones, p.probability) for p in lexicon[word]] for word in words_of(tokens)]
        return repr((tokens, spoken))

    def _align_utterance(
        self, utterance: Recording | Scores, transcript: Transcript
    ) -> Alignment | Failure:
        text, path, line = transcript
        try:
            tokens = self._tokeniser.tokens(text, path=path, line=line)
        except InputError as error:  # the recording is not to blame
            return Failure(utterance.id, error)
        return self._align_tokens(utterance, tokens)

    def _align_tokens(self, utterance: Recording | Scores, tokens: list[Token]) -> Alignment:
        if isinstance(utterance, Scores):
            return self._align_scores(utterance.id, utterance.read(), tokens)
        audio = utterance.read(sample_rate=self._scorer().sample_rate)
        return self._align_audio(utterance.id, audio, tokens)

    def _scorer(self) -> AcousticModel:
        if self._model is None:
            raise InputError("a CTC model reads scores", "run your network, and give its output")
        return self._model

    def _graph(self, tokens: list[Token]) -> Narrowed:
        return Narrowed(self._compiler.compile(tokens), self._hmms)

    def _align_scores(self, id: str, scores: ArrayLike, tokens: list[Token]) -> Alignment:
        matrix = as_log_scores(scores, columns=self._hmms.num_columns, exact=True)
        narrowed = self._graph(tokens)
        blocks = scored_blocks(matrix, lambda rows: rows[:, narrowed.columns])
        return self._search(id, narrowed, blocks, round(len(matrix) * self._frame_seconds, 6))

    def _align_audio(self, id: str, audio: Audio, tokens: list[Token]) -> Alignment:
        model, narrowed = self._scorer(), self._graph(tokens)
        warn_if_narrow(audio.source_rate, model, self._narrow_rates)
        mixtures = model.frame_scorer.of_columns(narrowed.columns)
        with one_blas_thread:
            blocks = scored_blocks(model.features(audio.samples), mixtures.log_likelihoods)
            return self._search(id, narrowed, blocks, len(audio.samples) / model.sample_rate)

    def _search(
        self, id: str, narrowed: Narrowed, blocks: Iterable[Floats], seconds: float
    ) -> Alignment:
        graph = narrowed.graph
        assert graph.acoustics is not None
        search = HmmSearch(graph, graph.acoustics, self._options)
        read_blocks(search, narrowed.extended(blocks))
        return _checked(alignment_on(search.finish(), graph, id, seconds), graph)


def manifest_rows(manifest: StrPath) -> Iterator[tuple[Utterance, Transcript]]:
    entries = read_manifest(manifest)
    require_text(entries, manifest)
    utterances = list(utterances_in([manifest]))
    if [each.id for each in utterances] != [entry.id for entry in entries]:
        raise InputError("this is not named as a manifest", "end it in .tsv or .csv", path=manifest)
    for utterance, entry in zip(utterances, entries, strict=True):
        yield utterance, Transcript(entry.text or "", manifest, entry.line)


def _checked(alignment: Alignment, graph: Graph) -> Alignment:
    """Refuse a path that is incomplete, or on which most of the transcript is not heard."""
    heard, total = len(alignment.words), len(graph.words) - 1
    if alignment.reached_final and 2 * heard >= total:
        return alignment
    remedy = "check the transcript from there on, or widen --beam"
    if heard < total:
        turn = _turning_point(alignment.mismatches)
        position, seconds = turn.position, turn.start
    elif heard:  # the recording ends inside the last word
        position, seconds = total - 1, alignment.words[-1].start
    else:
        raise InputError("the recording is too short to align", "check that it is whole")
    place = f"{quote(graph.words[position + 1])} (word {position + 1:,} of {total:,})"
    raise InputError(f"the alignment lost its way at {place}, {seconds:.2f} s in", remedy)


def _turning_point(mismatches: Iterable[Mismatch]) -> Mismatch:
    """Where the words heard so far most outnumber those not heard. A path that is lost still
    matches a few by chance."""
    skips = [mismatch for mismatch in mismatches if mismatch.words]
    unheard = accumulate((len(skip.words) for skip in skips), initial=0)
    leads = [skip.position - 2 * count for skip, count in zip(skips, unheard, strict=False)]
    return skips[leads.index(max(leads))]
