"""`fstasr learn report`: how some speakers' pronunciations vary."""

from json import dumps
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fstasr.cli.speech import Speech, exit_status
from fstasr.evaluation.transcripts import read_transcripts
from fstasr.lm.files import read_lm
from fstasr.options import check_range
from fstasr.output import check_writable
from fstasr.pronunciation.variation import MIN_COUNT, TOP, variation_report
from fstasr.pronunciation.variation_pages import check_path


def report(
    source: Path,
    /,
    *,
    lm: str | None = None,
    decoded: Path | None = None,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    min_count: int = MIN_COUNT,
    top: int = TOP,
    json: bool = False,
    speech: Speech = Speech(),
) -> int:
    """Describe how pronunciations vary: by speaker, word, phone, rate and predictability.

    Args:
        source: A manifest with transcripts, or the phones that `learn phones` saved.
        lm: An n-gram model, or en-us, to study predictability too.
        decoded: What a recogniser made of the same utterances, to study its errors.
        output: Also write plots: with the tables as one .html page, or alone as .png, .svg or .pdf.
        min_count: The tokens that a word or syllable needs for its forms to be studied.
        top: How many rows of each ranking to show.
        json: Print one JSON object, with every row of every table.
    """
    # Finding the phones takes minutes, so all else is read and checked first.
    check_range(1, min_count=min_count)
    check_range(0, top=top)
    if output:
        check_path(output)
        check_writable(output)
    model = None if lm is None else read_lm(lm)
    texts = None if decoded is None else read_transcripts(decoded)
    corpus = speech.corpus(source)
    found = variation_report(corpus, lm=model, decoded=texts, min_count=min_count)
    print(dumps(found.tables) if json else found.text(top=top))
    if output:
        found.save(output, top=top)
    return exit_status(corpus.failures)
