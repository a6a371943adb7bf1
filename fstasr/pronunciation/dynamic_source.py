"""Pronunciation trees as a knowledge source, and as a transducer for any hypothesis."""

from collections.abc import Iterable

from fstasr.acoustic.matrices import as_log_scores
from fstasr.acoustic.model import AcousticModel, frame_model
from fstasr.acoustic.spans import Chains
from fstasr.builtin import EN_US
from fstasr.errors import InputError, quote, quote_some, suggestion
from fstasr.estimation.forest import Trees, as_trees
from fstasr.fst.transducer import Transducer
from fstasr.lattice.lattice import ACOUSTIC, Lattice
from fstasr.lattice.paths import best_arcs, result_of
from fstasr.lattice.results import Result, Word
from fstasr.lexicon.dictionary import LexiconLike, as_lexicon
from fstasr.lexicon.multiwords import without_joiners
from fstasr.lm.model import NgramModel
from fstasr.pronunciation import dynamic_features as features
from fstasr.pronunciation.dynamic_rescorer import Pace, Pronouncer, Rescorer
from fstasr.pronunciation.dynamic_variants import ContextPredictor
from fstasr.pronunciation.scores import whole_scores
from fstasr.recognition.inputs import UtterancesById
from fstasr.recognition.utterances import Recording, Scores
from fstasr.rescore.sources import LatticeSource, MarkovSource
from fstasr.types import Floats, StrPath

TREES = "trees"
WEIGHT = 0.5
BEAM = 4.0
MAX_SECONDS = 300.0
"""Of one utterance, whose scores are all held at once."""


class TreeSource(LatticeSource):
    """Pronunciation trees, as a source for `rescore_lattice`. Threads may share one."""

    def __init__(
        self,
        trees: Trees | StrPath,
        audio: StrPath | Iterable[StrPath] = (),
        *,
        lexicon: LexiconLike = EN_US,
        static: LexiconLike | None = None,
        model: StrPath | AcousticModel = EN_US,
        lm: NgramModel | StrPath | None = None,
        name: str = TREES,
    ) -> None:
        """
        Args:
            trees: From `learn_trees`, or their file.
            audio: What the lattices were made from: manifests, recordings or scores.
            lexicon: The baseforms that the trees were learned with.
            static: The lexicon of the first pass, if it was another, such as a learned one.
            model: The acoustic model of the first pass.
            lm: That of the trees, if they ask about predictability.
            name: That of its cost.
        """
        baseforms = without_joiners(as_lexicon(lexicon))
        variants = baseforms if static is None else without_joiners(as_lexicon(static))
        self.name, self.weight, self.beam = name, WEIGHT, BEAM
        self._predictor = ContextPredictor(as_trees(trees), baseforms, variants)
        self._lm = features.lm_for(self._predictor.asked, lm, "--trees-lm")
        self._model = frame_model(model)
        self._utterances = UtterancesById(audio)
        hmms = self._model.hmms()
        self._columns = hmms.num_columns
        self._pronouncer = Pronouncer(self._predictor, Chains(hmms), self._lm)

    def for_lattice(self, lattice: Lattice) -> MarkovSource:
        if lattice.phones is None or ACOUSTIC not in lattice.costs:
            cause = f"the lattice {quote(lattice.id)} lacks its phones or its acoustic costs"
            raise InputError(cause, "keep lattices in fstasr's own format")
        best = result_of(lattice, best_arcs(lattice.reweighted({self.name: 0})))
        timed = [self._pronouncer.heard(word).timed for word in best.words]
        scores, frame_seconds = self._scores(lattice.id), self._model.frame_seconds
        frames = round(lattice.seconds[-1] / frame_seconds)
        if frames > len(scores) or (frames < len(scores) and lattice.outcome == "final"):
            cause = (
                f"the lattice {quote(lattice.id)} lasts {lattice.seconds[-1]:.2f} s, "
                f"and its audio {len(scores) * frame_seconds:.2f} s"
            )
            raise InputError(cause, "give the audio and the model of the first pass")
        samples = self._samples_for_mrate(lattice.id)
        scale = lattice.weight_of(ACOUSTIC)
        pace = Pace(timed, features.measured(timed, None, samples))
        return Rescorer(self.name, self._pronouncer, scale, scores, frame_seconds, pace)

    def transducer(self, hypothesis: Result | str) -> Transducer:
        """From the words of a hypothesis to each string of phones that the trees allow there.

        A text has no pauses and no times, so it will not do for trees that ask about those.
        """
        asked, units = self._predictor.asked, self._predictor.units
        if isinstance(hypothesis, str):
            if timed := sorted(asked & features.MEASURES - {*features.PREDICTABILITY}):
                cause = f"these trees ask about {quote_some(timed)}, and a text has no times"
                raise InputError(cause, "give a result of recognition or alignment")
            words, samples = [Word(word, 0, 0) for word in hypothesis.split()], None
        else:
            words, samples = list(hypothesis.words), self._samples_for_mrate(hypothesis.id)
        for word in (word.word for word in words if units.matcher.listed(word.word) is None):
            remedy = suggestion(word, units.lexicon, "add it")
            raise InputError(f"{quote(word)} is not in the lexicon", remedy)
        heard = list(map(self._pronouncer.heard, words))
        numbers = features.measured([each.timed for each in heard], self._lm, samples)
        tokens = [each.token for each in heard]
        around = zip(tokens, features.surroundings(units, tokens), numbers, strict=True)
        return self._predictor.transducer(
            [(token.word, outside | own, pause) for token, (outside, pause), own in around]
        )

    def _samples_for_mrate(self, id: str) -> Floats | None:
        if self._predictor.asked.isdisjoint(features.SIGNAL):
            return None
        if not isinstance(utterance := self._utterances[id], Recording):
            raise InputError(f"mrate needs audio, and {quote(id)} is scores", "give its recording")
        return utterance.read(sample_rate=features.SAMPLE_RATE).samples

    def _scores(self, id: str) -> Floats:
        if isinstance(utterance := self._utterances[id], Scores):
            return as_log_scores(utterance.read(), columns=self._columns, exact=True)
        return whole_scores(utterance, self._model, max_seconds=MAX_SECONDS)
