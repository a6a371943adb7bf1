"""A finite-state toolkit for speech.

The names here are the public API, which docs/python.md describes. Everything in the sub-packages
is private. Each name is imported on first use, so that `import fstasr` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fstasr.acoustic.model import AcousticModel as AcousticModel
    from fstasr.acoustic.model import load_model as load_model
    from fstasr.acoustic.segmental.combination import Combination as Combination
    from fstasr.errors import BudgetError as BudgetError
    from fstasr.errors import FstasrError as FstasrError
    from fstasr.errors import InputError as InputError
    from fstasr.estimation.forest import Trees as Trees
    from fstasr.estimation.forest import load_trees as load_trees
    from fstasr.evaluation.significance import Difference as Difference
    from fstasr.evaluation.significance import Trials as Trials
    from fstasr.evaluation.word_errors import ErrorReport as ErrorReport
    from fstasr.evaluation.word_errors import score as score
    from fstasr.fst.equivalence import Comparison as Comparison
    from fstasr.fst.transducer import FstPath as FstPath
    from fstasr.fst.transducer import NoPathError as NoPathError
    from fstasr.fst.transducer import Transducer as Transducer
    from fstasr.grammar.files import read_grammar as read_grammar
    from fstasr.grammar.model import Grammar as Grammar
    from fstasr.grammar.results import GrammarReport as GrammarReport
    from fstasr.grammar.results import Parse as Parse
    from fstasr.grammar.results import ParseNode as ParseNode
    from fstasr.graph.files import load_graph as load_graph
    from fstasr.graph.graph import Graph as Graph
    from fstasr.guessing.accuracy import GuessReport as GuessReport
    from fstasr.guessing.accuracy import evaluate_letter_trees as evaluate_letter_trees
    from fstasr.guessing.learning import learn_letter_trees as learn_letter_trees
    from fstasr.lattice.calibration import fit_calibration as fit_calibration
    from fstasr.lattice.consensus import Slot as Slot
    from fstasr.lattice.files import load_lattice as load_lattice
    from fstasr.lattice.files import read_lattices as read_lattices
    from fstasr.lattice.files import write_lattices as write_lattices
    from fstasr.lattice.lattice import Lattice as Lattice
    from fstasr.lattice.quality import LatticeReport as LatticeReport
    from fstasr.lattice.quality import score_lattices as score_lattices
    from fstasr.lattice.results import Failure as Failure
    from fstasr.lattice.results import Phone as Phone
    from fstasr.lattice.results import Result as Result
    from fstasr.lattice.results import Word as Word
    from fstasr.lattice.voting import rover as rover
    from fstasr.lattice.weights import Calibration as Calibration
    from fstasr.lattice.weights import Weights as Weights
    from fstasr.lattice.weights import read_weights as read_weights
    from fstasr.lexicon.dictionary import Lexicon as Lexicon
    from fstasr.lexicon.dictionary import Pronunciation as Pronunciation
    from fstasr.lexicon.dictionary import read_lexicon as read_lexicon
    from fstasr.lexicon.dictionary import write_lexicon as write_lexicon
    from fstasr.lm.clustering import train_sentence_mixture as train_sentence_mixture
    from fstasr.lm.files import read_lm as read_lm
    from fstasr.lm.files import write_arpa as write_arpa
    from fstasr.lm.mixing import fit_lm_weights as fit_lm_weights
    from fstasr.lm.mixing import mix_lms as mix_lms
    from fstasr.lm.mixture import SentenceMixture as SentenceMixture
    from fstasr.lm.mixture import load_sentence_mixture as load_sentence_mixture
    from fstasr.lm.model import NgramModel as NgramModel
    from fstasr.lm.perplexity import PerplexityReport as PerplexityReport
    from fstasr.lm.pruning import prune_lm as prune_lm
    from fstasr.lm.training import train_lm as train_lm
    from fstasr.pronunciation.choosing import guess_pronunciations as guess_pronunciations
    from fstasr.pronunciation.corpus import PhoneCorpus as PhoneCorpus
    from fstasr.pronunciation.dynamic_source import TreeSource as TreeSource
    from fstasr.pronunciation.dynamic_trees import learn_trees as learn_trees
    from fstasr.pronunciation.lexicons import learn_lexicon as learn_lexicon
    from fstasr.pronunciation.rule_probabilities import LearnedRules as LearnedRules
    from fstasr.pronunciation.rule_probabilities import (
        learn_rule_probabilities as learn_rule_probabilities,
    )
    from fstasr.pronunciation.rule_proposals import propose_rules as propose_rules
    from fstasr.pronunciation.transcribing import phone_corpus as phone_corpus
    from fstasr.pronunciation.tree_display import TreeView as TreeView
    from fstasr.pronunciation.tree_display import show_trees as show_trees
    from fstasr.pronunciation.tree_evaluation import TreeEvaluation as TreeEvaluation
    from fstasr.pronunciation.tree_evaluation import TreeScore as TreeScore
    from fstasr.pronunciation.tree_evaluation import evaluate_trees as evaluate_trees
    from fstasr.pronunciation.variation import VariationReport as VariationReport
    from fstasr.pronunciation.variation import variation_report as variation_report
    from fstasr.recognition.adaptation import adapt_model as adapt_model
    from fstasr.recognition.aligner import Aligner as Aligner
    from fstasr.recognition.alignment import Alignment as Alignment
    from fstasr.recognition.alignment import Mismatch as Mismatch
    from fstasr.recognition.endpoints import Endpoints as Endpoints
    from fstasr.recognition.formats import format_result as format_result
    from fstasr.recognition.picture import draw_alignment as draw_alignment
    from fstasr.recognition.recognizer import Recognizer as Recognizer
    from fstasr.recognition.segment_source import SegmentSource as SegmentSource
    from fstasr.recognition.sources import compile_graph as compile_graph
    from fstasr.recognition.stream import Stream as Stream
    from fstasr.rescore.language import lm_source as lm_source
    from fstasr.rescore.searches import rescore_lattice as rescore_lattice
    from fstasr.rescore.sources import MarkovSource as MarkovSource
    from fstasr.rescore.sources import SentenceSource as SentenceSource
    from fstasr.rescore.tuning import tune_weights as tune_weights
    from fstasr.rules.files import read_rules as read_rules
    from fstasr.rules.model import Rules as Rules
    from fstasr.training.evaluation import ModelReport as ModelReport
    from fstasr.training.evaluation import evaluate_model as evaluate_model
    from fstasr.training.labels import LabelledSpeech as LabelledSpeech
    from fstasr.training.recipe import Training as Training
    from fstasr.training.recipe import label_speech as label_speech
    from fstasr.training.recipe import train_model as train_model
    from fstasr.workbench.checking import check as check
    from fstasr.workbench.explanation import Explanation as Explanation
    from fstasr.workbench.explanation import explain as explain
    from fstasr.workbench.operands import load_fst as load_fst
    from fstasr.workbench.operations import apply_fst as apply_fst
    from fstasr.workbench.operations import compare_fsts as compare_fsts
    from fstasr.workbench.operations import compose_fsts as compose_fsts

_EXPORTS = {
    "acoustic.model": ["AcousticModel", "load_model"],
    "acoustic.segmental.combination": ["Combination"],
    "errors": ["BudgetError", "FstasrError", "InputError"],
    "estimation.forest": ["Trees", "load_trees"],
    "evaluation.significance": ["Difference", "Trials"],
    "evaluation.word_errors": ["ErrorReport", "score"],
    "fst.equivalence": ["Comparison"],
    "fst.transducer": ["FstPath", "NoPathError", "Transducer"],
    "grammar.files": ["read_grammar"],
    "grammar.model": ["Grammar"],
    "grammar.results": ["GrammarReport", "Parse", "ParseNode"],
    "graph.files": ["load_graph"],
    "graph.graph": ["Graph"],
    "guessing.accuracy": ["GuessReport", "evaluate_letter_trees"],
    "guessing.learning": ["learn_letter_trees"],
    "lattice.calibration": ["fit_calibration"],
    "lattice.consensus": ["Slot"],
    "lattice.files": ["load_lattice", "read_lattices", "write_lattices"],
    "lattice.lattice": ["Lattice"],
    "lattice.quality": ["LatticeReport", "score_lattices"],
    "lattice.results": ["Failure", "Phone", "Result", "Word"],
    "lattice.voting": ["rover"],
    "lattice.weights": ["Calibration", "Weights", "read_weights"],
    "lexicon.dictionary": ["Lexicon", "Pronunciation", "read_lexicon", "write_lexicon"],
    "lm.clustering": ["train_sentence_mixture"],
    "lm.files": ["read_lm", "write_arpa"],
    "lm.mixing": ["fit_lm_weights", "mix_lms"],
    "lm.mixture": ["SentenceMixture", "load_sentence_mixture"],
    "lm.model": ["NgramModel"],
    "lm.perplexity": ["PerplexityReport"],
    "lm.pruning": ["prune_lm"],
    "lm.training": ["train_lm"],
    "pronunciation.choosing": ["guess_pronunciations"],
    "pronunciation.corpus": ["PhoneCorpus"],
    "pronunciation.dynamic_source": ["TreeSource"],
    "pronunciation.dynamic_trees": ["learn_trees"],
    "pronunciation.lexicons": ["learn_lexicon"],
    "pronunciation.rule_probabilities": ["LearnedRules", "learn_rule_probabilities"],
    "pronunciation.rule_proposals": ["propose_rules"],
    "pronunciation.transcribing": ["phone_corpus"],
    "pronunciation.tree_display": ["TreeView", "show_trees"],
    "pronunciation.tree_evaluation": ["TreeEvaluation", "TreeScore", "evaluate_trees"],
    "pronunciation.variation": ["VariationReport", "variation_report"],
    "recognition.adaptation": ["adapt_model"],
    "recognition.aligner": ["Aligner"],
    "recognition.alignment": ["Alignment", "Mismatch"],
    "recognition.endpoints": ["Endpoints"],
    "recognition.formats": ["format_result"],
    "recognition.picture": ["draw_alignment"],
    "recognition.recognizer": ["Recognizer"],
    "recognition.segment_source": ["SegmentSource"],
    "recognition.sources": ["compile_graph"],
    "recognition.stream": ["Stream"],
    "rescore.language": ["lm_source"],
    "rescore.searches": ["rescore_lattice"],
    "rescore.sources": ["MarkovSource", "SentenceSource"],
    "rescore.tuning": ["tune_weights"],
    "rules.files": ["read_rules"],
    "rules.model": ["Rules"],
    "training.evaluation": ["ModelReport", "evaluate_model"],
    "training.labels": ["LabelledSpeech"],
    "training.recipe": ["Training", "label_speech", "train_model"],
    "workbench.checking": ["check"],
    "workbench.explanation": ["Explanation", "explain"],
    "workbench.operands": ["load_fst"],
    "workbench.operations": ["apply_fst", "compare_fsts", "compose_fsts"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'fstasr' has no attribute {name!r}")
        return getattr(import_module(f"fstasr.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
