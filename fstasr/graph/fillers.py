"""What may come between words without being one: pauses, noises and a CTC model's separator."""

from fstasr.graph.hmms import HmmSet
from fstasr.graph.options import CompileOptions

SILENCE, SEPARATOR = "<sil>", "<separator>"


def filler_phones(hmms: HmmSet) -> dict[str, str]:
    """The phone of each, by name. Silence comes first."""
    separator = {} if hmms.separator is None else {SEPARATOR: hmms.separator}
    return {SILENCE: hmms.silence, **hmms.noises, **separator}


def filler_probabilities(hmms: HmmSet, options: CompileOptions) -> dict[str, float]:
    """The probability of each that is allowed, by name."""
    if hmms.is_ctc:
        return dict.fromkeys(filler_phones(hmms), 1.0)
    probabilities = {SILENCE: options.silence_probability * hmms.has_pauses}
    probabilities |= dict.fromkeys(hmms.noises, options.noise_probability)
    return {name: p for name, p in probabilities.items() if p > 0}
