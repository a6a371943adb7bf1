"""Who spoke each utterance."""

import re

from fstasr.errors import InputError
from fstasr.evaluation.manifest import Entry, is_manifest, numbered_entries, parse_manifest
from fstasr.textfile import check_lines, numbered_lines, parse_lines, read_text
from fstasr.types import StrPath


def read_speakers(path: StrPath) -> dict[str, str]:
    """The speaker of each id, from a manifest or Kaldi's utt2spk."""
    text = read_text(path)
    if is_manifest(text):
        entries = parse_manifest(text, path)
    else:
        check_lines(text, path)
        entries = numbered_entries(parse_lines(numbered_lines(text), _entry, path), path)
    if not (speakers := {entry.id: entry.speaker for entry in entries if entry.speaker}):
        remedy = 'give lines of ID SPEAKER, or a manifest with a column "speaker"'
        raise InputError("no speakers", remedy, path=path)
    return speakers


def speaker_in(id: str) -> str:
    """The part of an id before its first hyphen or underscore."""
    return re.split(r"(?<=.)[-_]", id, maxsplit=1)[0]


def _entry(line: str) -> Entry:
    match line.split():
        case [id_, speaker]:
            return Entry(id_, None, speaker, None)
    raise InputError("this is not an id and a speaker", "write: ID SPEAKER")
