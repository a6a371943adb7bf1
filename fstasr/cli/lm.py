"""`fstasr lm`: commands on n-gram language models."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from json import dumps
from pathlib import Path
from typing import Annotated, TypeAlias, TypeVar

from cyclopts import App, Parameter

from fstasr.errors import InputError, quote, quote_some
from fstasr.lm.clustering import train_sentence_mixture
from fstasr.lm.files import read_lm, read_lm_or_mixture, write_arpa
from fstasr.lm.mixing import fit_lm_shares, mix_lms
from fstasr.lm.model import END, START, NgramModel
from fstasr.lm.pruning import prune_lm
from fstasr.lm.smoothing import Smoothing
from fstasr.lm.sorting import ABSENT
from fstasr.lm.training import train_lm
from fstasr.lm.trie import LOG10_UNKNOWN
from fstasr.output import check_writable
from fstasr.textfile import blocks, read_text

logger = logging.getLogger(__name__)
app = App(name="lm", help="Work with n-gram language models.")

_Output: TypeAlias = Annotated[Path, Parameter(alias="-o")]
_Number = TypeVar("_Number", int, float)


@app.command
def train(
    *texts: Path,
    output: _Output,
    order: int = 3,
    smoothing: Smoothing = "kneser-ney",
    min_counts: str = "1",
    vocabulary: str | None = None,
    vocabulary_size: int | None = None,
    spell_with: str | None = None,
    reverse: bool = False,
) -> None:
    """Train an n-gram model on text.

    Args:
        texts: Files with one sentence a line, manifests, or folders of them.
        output: The ARPA file to write. It is gzipped if its name ends in .gz.
        order: The length of the longest n-grams.
        smoothing: Kneser-Ney predicts best. Katz stands hard pruning better. Witten-Bell needs
            no counts of counts, which suits phones and small texts.
        min_counts: How often an n-gram must occur to be listed, for each order from 1, such as
            1,1,2. The last serves for all higher orders.
        vocabulary: The model's words: a file with one a line, a lexicon, or en-us.
        vocabulary_size: Keep only this many words, the commonest.
        spell_with: A lexicon, or en-us, to turn the text into phones and so model those.
        reverse: Read each sentence from its end.
    """
    check_writable(output)
    model = train_lm(
        _some(texts),
        order=order,
        smoothing=smoothing,
        min_counts=_numbers("--min-counts", min_counts, int),
        vocabulary=vocabulary,
        vocabulary_size=vocabulary_size,
        spell_with=spell_with,
        reverse=reverse,
    )
    _write(model, output)


@app.command
def prune(
    lm: str, /, *, output: _Output, threshold: float | None = None, size: int | None = None
) -> None:
    """Drop the n-grams that matter least, by relative entropy.

    Args:
        lm: An ARPA file, a Sphinx binary model, or en-us.
        output: The ARPA file to write. It is gzipped if its name ends in .gz.
        threshold: Drop each n-gram whose loss raises perplexity by less than this fraction, such
            as 1e-7.
        size: Keep at most this many n-grams, counting all orders.
    """
    check_writable(output)
    _write(prune_lm(lm, threshold=threshold, size=size), output)


@app.command
def mix(
    *lms: str,
    output: _Output,
    shares: str | None = None,
    held_out: list[Path] | None = None,
    spell_with: str | None = None,
    reverse: bool = False,
) -> None:
    """Interpolate models into one.

    Args:
        lms: Two or more ARPA files or Sphinx binary models, or en-us.
        output: The ARPA file to write. It is gzipped if its name ends in .gz.
        shares: The weight of each model, such as 0.7,0.3. They are equal by default.
        held_out: A text, manifest or folder to fit the shares on. No model may have seen it.
            Repeatable.
        spell_with: For phone models, a lexicon to turn the held-out text into phones.
        reverse: For reverse models, read each held-out sentence from its end.
    """
    if shares is not None and held_out:
        raise InputError("both --shares and --held-out set the shares", "give one of them")
    if (spell_with or reverse) and not held_out:
        raise InputError("--spell-with and --reverse say how to read a text", "give --held-out too")
    check_writable(output)
    values = None if shares is None else _numbers("--shares", shares, float)
    models: Sequence[NgramModel | str] = lms
    if held_out:
        models = list(map(read_lm, lms))
        values = fit_lm_shares(models, held_out, spell_with=spell_with, reverse=reverse)
        logger.info(f"shares: {','.join(f'{value:.4g}' for value in values)}")
    _write(mix_lms(models, shares=values), output)


@app.command
def cluster(
    *texts: Path,
    output: _Output,
    topics: int = 5,
    order: int = 3,
    general: str | None = None,
    held_out: list[Path] | None = None,
) -> None:
    """Train a sentence-level mixture of topic models, for rescoring.

    Args:
        texts: Files with one sentence a line, manifests, or folders of them.
        output: The file to write, for `lattice rescore --lm`.
        topics: How many clusters of passages to seek.
        order: The order of the models that are trained.
        general: The model that smooths the topics. By default one is trained on all the texts.
        held_out: A text, manifest or folder to fit the shares on. No model may have seen it.
            Repeatable.
    """
    check_writable(output)
    mixture = train_sentence_mixture(
        _some(texts), topics=topics, order=order, general=general, held_out=held_out
    )
    mixture.save(output)
    for name, values in ("shares", mixture.shares), ("trusts", mixture.trusts):
        logger.info(f"{name}: {' '.join(f'{value:.3g}' for value in values)}")


@app.command
def perplexity(
    lm: str,
    /,
    *texts: Path,
    spell_with: str | None = None,
    reverse: bool = False,
    json: bool = False,
) -> None:
    """Say how well a model predicts a text, with unknown words counted apart.

    Args:
        lm: An ARPA file, a Sphinx binary model, or en-us.
        texts: Files with one sentence a line, manifests, or folders of them.
        spell_with: For a phone model, a lexicon to turn the text into phones.
        reverse: For a reverse model, read each sentence from its end.
        json: Print one JSON object.
    """
    model = read_lm(lm)
    report = model.perplexity(_some(texts), spell_with=spell_with, reverse=reverse)
    if json:
        print(dumps(vars(report), ensure_ascii=False))
        return
    print(f"perplexity {report.perplexity:.2f}")
    counts = f"sentences {report.sentences}, words {report.words}, unknown {report.unknown_words}"
    print(f"{counts} ({report.unknown_words / report.words:.2%})")
    if unknown := list(report.unknown):
        print(f"unknown words: {quote_some(unknown)}{_case_note(unknown, model.words)}")
        if report.perplexity_with_unknown is not None:
            print(f"perplexity with them as <unk> {report.perplexity_with_unknown:.2f}")


@app.command
def score(lm: str, text: Path, /, *, reverse: bool = False) -> None:
    """Print the log10 probability of each line of a text, sentence ends included.

    Args:
        lm: An ARPA file, a Sphinx binary model, en-us, or a mixture from `lm cluster`.
        text: One sentence a line. A blank line is scored as the empty sentence.
        reverse: For a reverse model, read each sentence from its end.
    """
    content, model = read_text(text), read_lm_or_mixture(lm)
    if reverse and not isinstance(model, NgramModel):
        raise InputError("a sentence-level mixture reads forward", "leave out --reverse", path=lm)
    counts: Counter[str] = Counter()
    for block in blocks(content):
        sentences = block.split("\n")
        if isinstance(model, NgramModel):
            values = model.log10_probs(sentences, reverse=reverse)
        else:
            values = model.log10_probs(sentences)
        print("\n".join(f"{value:.6f}" for value in values))
        counts.update(block.split())
    _warn_of_unknown_words(model if isinstance(model, NgramModel) else model.general, counts)


@app.command
def convert(lm: str, /, *, output: _Output) -> None:
    """Write a language model as an ARPA file.

    Args:
        lm: An ARPA file, a Sphinx binary model, or en-us.
        output: The file to write. It is gzipped if its name ends in .gz.
    """
    write_arpa(read_lm(lm), output)


def _some(texts: Sequence[Path]) -> Sequence[Path]:
    if not texts:
        raise InputError("no text is named", "give files of sentences, manifests or folders")
    return texts


def _numbers(option: str, text: str, kind: Callable[[str], _Number]) -> list[_Number]:
    """A list is one argument, so that inputs may follow it."""
    try:
        return list(map(kind, text.split(",")))
    except ValueError:
        remedy = f"write {'whole ' * (kind is int)}numbers with commas between"
        raise InputError(f"{option} is {quote(text)}", remedy) from None


def _write(model: NgramModel, path: Path) -> None:
    write_arpa(model, path)
    counts = (f"{len(level.keys):,} {n}-grams" for n, level in enumerate(model.levels, 1))
    logger.info(f"wrote {path}: {', '.join(counts)}")


def _warn_of_unknown_words(model: NgramModel, counts: Counter[str]) -> None:
    words = [word for word, _ in counts.most_common() if word.lower() not in (START, END)]
    unknown = [word for word, i in zip(words, model.word_ids(words), strict=True) if i == ABSENT]
    if not unknown:
        return
    if model.unknown_id == ABSENT:
        treatment = f"with log10 probability {LOG10_UNKNOWN:g}"
    else:
        treatment = f"as {model.words[model.unknown_id]}"
    logger.warning(
        f"the model lacks {sum(counts[word] for word in unknown):,} of the text's "
        f"{sum(counts[word] for word in words):,} words, which are scored {treatment}: "
        f"{quote_some(unknown)}{_case_note(unknown, model.words)}"
    )


def _case_note(unknown: Sequence[str], known: Sequence[str]) -> str:
    folded = {word.casefold() for word in known}
    near = [word for word in unknown if word.casefold() in folded]
    if not near:
        return ""
    which = "all of them" if len(near) == len(unknown) else quote_some(near)
    return f"; only case keeps {which} from matching, so give the text the model's case"
