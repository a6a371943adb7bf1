"""Reading and writing language model files."""

import gzip
from pathlib import Path

from fstasr.builtin import EN_US, locate
from fstasr.errors import InputError, quote_some
from fstasr.lm import mixture, sphinx
from fstasr.lm.model import NgramModel
from fstasr.output import atomic_write
from fstasr.textfile import decode, is_file, read_bytes
from fstasr.types import StrPath

_KENLM_MAGIC = b"mmap lm http://kheafield.com/code"
_DMP_MAGIC = b"Darpa Trigram LM"  # after its own length, in four bytes
_GZIP_LEVEL = 3


def read_lm(source: StrPath) -> NgramModel:
    """The model in an ARPA file or a Sphinx binary trie, gzipped or not, or "en-us".

    The content decides the format, not the name.
    """
    path = locate(source, "lm")
    data = read_bytes(path)
    if data.startswith(sphinx.MAGIC):
        return sphinx.parse_trie(data, path)
    if data.startswith(mixture.FORMAT.magic):
        remedy = "give an n-gram model here, or give it to `lattice rescore --lm` as a plain file"
        raise InputError(
            "a sentence-level mixture, which only scores whole sentences", remedy, path=path
        )
    if data.startswith(_KENLM_MAGIC):
        remedy = "give the ARPA file that build_binary made it from"
        raise InputError("a KenLM binary, which only KenLM reads", remedy, path=path)
    if data.startswith(_DMP_MAGIC, 4):
        remedy = "convert it: pocketsphinx_lm_convert -i FILE -o OUT.arpa -ofmt arpa"
        raise InputError("the old DMP format of Sphinx", remedy, path=path)
    from fstasr.lm.arpa import parse_arpa  # and with it numba

    data = decode(data, path).encode()
    return parse_arpa(data, path)


def read_lm_or_mixture(source: StrPath) -> NgramModel | mixture.SentenceMixture:
    if source != EN_US and is_file(source) and mixture.FORMAT.matches(source):
        return mixture.load_sentence_mixture(source)
    return read_lm(source)


def as_model(source: NgramModel | StrPath) -> NgramModel:
    return source if isinstance(source, NgramModel) else read_lm(source)


def write_arpa(lm: NgramModel, path: StrPath) -> None:
    """Write an ARPA file, gzipped if its name ends in .gz."""
    from fstasr.lm.arpa_writing import format_arpa

    if bad := [word for word in lm.words if word.encode().split() != [word.encode()]]:
        cause = f"ARPA cannot hold words that are empty or have spaces: {quote_some(bad)}"
        raise InputError(cause, "join their parts with _", path=path)
    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".gz":
            # With no name or time in the header, equal models give equal files.
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as zipped:
                zipped.writelines(format_arpa(lm))
        else:
            file.writelines(format_arpa(lm))
