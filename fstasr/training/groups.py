"""The groups of speakers that get Gaussians of their own."""

from collections.abc import Mapping, Sequence

from fstasr.errors import InputError, quote, quote_some
from fstasr.graph.tables import parse_table, read_table
from fstasr.recognition.aligning.transcribed import Row
from fstasr.types import StrPath


def read_groups(path: StrPath) -> dict[str, str]:
    """That of each speaker. Names of groups that differ only in case are one, as first written."""
    groups: dict[str, str] = {}
    spellings: dict[str, str] = {}

    def add(speaker: str, group: str) -> None:
        group = spellings.setdefault(group.casefold(), group)
        if groups.setdefault(speaker, group) != group:
            cause = f"{quote(speaker)} is already in the group {quote(groups[speaker])}"
            raise InputError(cause, "give each speaker one")

    parse_table(read_table(path), ("speaker", "group"), add, path)
    return groups


def groups_of(source: StrPath | Mapping[str, str], rows: Sequence[Row]) -> dict[str, str]:
    """Those of the speakers that the manifest has."""
    groups, path = (source, None) if isinstance(source, Mapping) else (read_groups(source), source)
    if unnamed := [row.utterance.id for row in rows if not row.speaker]:
        cause = f"the utterances {quote_some(unnamed)} have no speaker, and so no group"
        raise InputError(cause, 'fill the manifest\'s column "speaker"')
    speakers = sorted({row.speaker or "" for row in rows})
    if lacking := [speaker for speaker in speakers if speaker not in groups]:
        cause = f"no group is given for the speakers {quote_some(lacking)}"
        remedy = "write a line SPEAKER GROUP for each, as the manifest spells it"
        raise InputError(cause, remedy, path=path)
    return {speaker: str(groups[speaker]) for speaker in speakers}
