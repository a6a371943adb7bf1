"""`fstasr learn rules`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fstasr.cli.speech import Speech, exit_status
from fstasr.errors import InputError
from fstasr.output import check_writable
from fstasr.pronunciation.phone_trees import MIN_PROBABILITY
from fstasr.pronunciation.rule_probabilities import ROUNDS, learn_rule_probabilities
from fstasr.pronunciation.rule_proposals import MAX_RULES, MIN_COUNT, check_limits, propose_rules


def rules(
    source: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    rules: str | None = None,
    rounds: int = ROUNDS,
    max_rules: int = MAX_RULES,
    min_count: int = MIN_COUNT,
    min_probability: float = MIN_PROBABILITY,
    speech: Speech = Speech(),
) -> int:
    """Learn the probabilities of a file's optional rules or, with no file, propose rules.

    Args:
        source: A manifest with transcripts, or the phones that `learn phones` saved.
        output: The rule file to write.
        rules: The rule file to copy with new probabilities, or the name of one that ships.
        rounds: With --rules, how many times to align a manifest and count.
        max_rules: Propose at most so many rules.
        min_count: Propose only rules that are used so often.
        min_probability: Propose only rules that are so likely at their sites.
    """
    check_writable(output)
    if rules is None:
        if rounds != ROUNDS:
            raise InputError("--rounds is for given rules", "leave it out, or add --rules")
        check_limits(max_rules, min_count, min_probability)  # before minutes of recognition
        corpus = speech.corpus(source)
        learned = propose_rules(
            corpus, max_rules=max_rules, min_count=min_count, min_probability=min_probability
        )
    else:
        options = asdict(speech)
        given = max_rules, min_count, min_probability, options.pop("passes")
        if given != (MAX_RULES, MIN_COUNT, MIN_PROBABILITY, Speech.passes):
            cause = "--max-rules, --min-count, --min-probability and --passes are for proposing"
            raise InputError(cause, "leave them out, or --rules")
        learned = learn_rule_probabilities(source, rules, rounds=rounds, progress=True, **options)
    learned.save(output)
    print(learned)
    return exit_status(learned.failures)
