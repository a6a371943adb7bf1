"""Checking the sources of a graph against each other."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from fstasr.builtin import EN_US
from fstasr.errors import InputError, ManyInputsError
from fstasr.graph.compose import check_phones
from fstasr.graph.options import CompileOptions
from fstasr.graph.vocabulary import spoken_words
from fstasr.lexicon.dictionary import Lexicon
from fstasr.lexicon.matching import look_up
from fstasr.lm.model import END, START
from fstasr.recognition import sources as s
from fstasr.recognition.missing import TreesSource
from fstasr.rules.expansion import never_fires
from fstasr.rules.model import Rules

logger = logging.getLogger(__name__)

Value = TypeVar("Value")


def check(
    *,
    grammar: s.GrammarSource = None,
    lm: s.LmSource = None,
    lexicon: s.LexiconSource = None,
    rules: s.RulesSource = None,
    model: s.ModelSource = EN_US,
    tokens: s.TokensSource = None,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    **options: Any,
) -> list[InputError]:
    """Every error in and between the sources that `compile_graph` takes. Warnings are logged.

    A fault in one source does not hide those in the others. With no grammar or language model,
    the whole lexicon is checked.
    """
    settings = CompileOptions(**options)
    sources = s.Sources(
        grammar, lm, lexicon, rules, model, settings, tokens, guess_missing, letter_trees
    )
    errors: list[InputError] = []

    def attempt(step: Callable[[], Value]) -> Value | None:
        try:
            return step()
        except InputError as error:
            errors.extend(error.problems if isinstance(error, ManyInputsError) else [error])
            return None

    cascade, sounds = attempt(sources.rules), attempt(sources.sounds)
    parsed = None if grammar is None else attempt(sources.grammar)
    language = parsed if lm is None else attempt(sources.lm)
    dictionary = None
    if not sources.spells or (sounds is not None and language is not None):
        dictionary = attempt(lambda: sources.lexicon(language, bad_lines=errors))
    for warning in parsed.check().warnings if parsed is not None else ():
        logger.warning(str(warning).splitlines()[0])
    for path, line, failure in (attempt(cascade.test) or ()) if isinstance(cascade, Rules) else ():
        if failure:
            errors.append(InputError(failure, "fix the rule or its test", path=path, line=line))
    if not dictionary:
        return errors

    if language is not None:
        whole = attempt(partial(sources.completed, dictionary, language))
        if whole:
            dictionary = whole
            attempt(
                partial(spoken_words, language, whole, settings.slots, is_spelled=sources.spells)
            )
    spoken = look_up(dictionary if language is None else language.words, dictionary, note=False)
    spoken = {word: each for word, each in spoken.items() if word.lower() not in (START, END)}
    # If its rules could not be read, a lexicon may rightly have phones that the model lacks.
    if spoken and sounds is not None and (cascade is not None or not rules):
        hmms = sounds[1]()
        attempt(partial(check_phones, spoken, dictionary, cascade, hmms, settings))
    if spoken and isinstance(cascade, Rules):
        with suppress(InputError):  # a phone outside the rules' inventory has been reported
            for rule in cascade.unused(Lexicon(spoken)):
                logger.warning(never_fires(rule))
    return errors
