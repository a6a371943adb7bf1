"""The International Phonetic Alphabet: features from the chart, as changed by diacritics."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from fstasr.lexicon.features import NON_SPEECH, PRIMARY, SECONDARY, Features, Inventory, signed

TIE = "\u0361"

_ANY_PHONE = "-nasal -lateral -rhotic -round -long -spread -constricted -pharyngeal -labiodental"
_ANY_CONSONANT = """-syllabic +consonantal -approximant -tap -trill -strident -click -unreleased
    -labial -coronal -dorsal"""
_ANY_VOWEL = """+syllabic -consonantal +sonorant +continuant +approximant +voice
    -high -low -back -central -tense -reduced -diphthong"""
_PLACES = (  # The commoner come first, since the first wins when a change could give either.
    "+labial",
    "+labial +labiodental",
    "+coronal +anterior -distributed",
    "+coronal +anterior +distributed",
    "+coronal -anterior +distributed",
    "+coronal -anterior -distributed",
    "+dorsal +high -low +back",
    "+coronal -anterior +distributed +dorsal +high -low -back",
    "+dorsal -high -low +back",
    "+pharyngeal",
)
_STOP = "-sonorant -continuant -delayed"
_AFFRICATE = "-sonorant -continuant +delayed"
_FRICATIVE = "-sonorant +continuant +delayed"
_APPROXIMANT = "+sonorant +continuant +approximant"
# Each cell is "voiceless,voiced". The columns are bilabial, labiodental, alveolar, dental,
# postalveolar, retroflex, velar, palatal, uvular and pharyngeal.
_CONSONANTS = {
    "p,b  ,     t,d   ,     ,     ʈ,ɖ   k,ɡ   c,ɟ   q,ɢ ʡ, ": _STOP,
    "ɸ,β  f,v   ,     θ,ð   ,     ,     x,ɣ   ç,ʝ   χ,ʁ ħ,ʕ": _FRICATIVE,
    ",    ,     s,z   ,     ʃ,ʒ   ʂ,ʐ   ,     ɕ,ʑ   ,   ,  ": f"{_FRICATIVE} +strident",
    ",    ,     ɬ,ɮ   ,     ,     ,     ,     ,     ,   ,  ": f"{_FRICATIVE} +lateral",
    ",    pf,bv ,     tθ,dð ,     ,     kx,ɡɣ cç,ɟʝ qχ, ,  ": _AFFRICATE,
    ",    ,     ts,dz ,     tʃ,dʒ ʈʂ,ɖʐ ,     tɕ,dʑ ,   ,  ": f"{_AFFRICATE} +strident",
    ",    ,     tɬ,dɮ ,     ,     ,     ,     ,     ,   ,  ": f"{_AFFRICATE} +lateral",
    ",m   ,ɱ    ,n    ,     ,     ,ɳ    ,ŋ    ,ɲ    ,ɴ  ,  ": "+sonorant -continuant +nasal",
    ",    ,     ,l    ,     ,     ,ɭ    ,ʟ    ,ʎ    ,   ,  ": f"{_APPROXIMANT} +lateral",
    ",    ,     ,ɹ    ,     ,     ,ɻ    ,     ,     ,   ,  ": f"{_APPROXIMANT} +rhotic",
    ",    ,ⱱ    ,ɾ    ,     ,     ,ɽ    ,     ,     ,   ,  ": f"{_APPROXIMANT} +rhotic +tap",
    ",ʙ   ,     ,r    ,     ,     ,     ,     ,     ,ʀ  ʜ,ʢ": f"{_APPROXIMANT} +rhotic +trill",
    ",    ,ʋ    ,     ,     ,     ,     ,ɰ    ,j    ,   ,  ": f"{_APPROXIMANT} -consonantal",
    ",ɓ   ,     ,ɗ    ,     ,     ,     ,ɠ    ,ʄ    ,ʛ  ,  ": f"{_STOP} +constricted",
    "ʘ,   ,     ,     ǀ,    ǃ,    ,     ,     ǂ,    ,   ,  ": f"{_STOP} +click",
}
# Each cell is "unrounded,rounded". The columns are front, central and back.
_VOWELS = {
    "i,y ɨ,ʉ ɯ,u": "+high +tense",
    "ɪ,ʏ ,   ,ʊ ": "+high",
    "e,ø ɘ,ɵ ɤ,o": "+tense",
    "ɛ,œ ɜ,ɞ ʌ,ɔ": "",
    "æ,ɶ a,  ɑ,ɒ": "+low",
    ",   ə,  ,  ": "+reduced",
    ",   ᵻ,ᵿ ,  ": "+reduced +high",
    ",   ɐ,  ,  ": "+reduced +low",
}
_OTHER_LETTERS = {
    "w": ("ɰ", "+labial +round"),
    "ʍ": ("w", "-voice"),
    "ɥ": ("j", "+labial +round"),
    "ʔ": ("ʡ", "-pharyngeal -consonantal +constricted"),
    "h": ("ħ", "-pharyngeal -consonantal +spread"),
    "ɦ": ("h", "+voice"),
    "ɧ": ("ʃ", "+dorsal +high -low +back"),
    "ɫ": ("l", "+high +back"),
    "ɺ": ("l", "+tap"),
    "ǁ": ("ǃ", "+lateral"),
    "ɚ": ("ə", "+rhotic"),
    "ɝ": ("ɜ", "+rhotic"),
}
# The first of each group is the one that a change writes. Other diacritics set no feature.
_DIACRITIC_GROUPS = {
    "\u0325\u030a": "-voice",
    "\u032c": "+voice",
    "\u0329\u030d": "+syllabic",
    "\u032f\u0311": "-syllabic",
    "\u032a": "+anterior +distributed",
    "\u0303": "+nasal +sonorant",
    "\u031a": "+unreleased",
    "˞": "+rhotic",
    "ʲ": "+high -back",
    "ˠ\u0334": "+high +back",
    "ˤ": "+pharyngeal",
    "ʷ": "+round",
    "ʰʱ\u0324": "+spread",
    "ʼˀ\u0330": "+constricted",
    "ː": "+long",
}
_DIACRITICS = {mark: signed(text) for group, text in _DIACRITIC_GROUPS.items() for mark in group}
_PLAIN = str.maketrans(
    {"g": "ɡ", ":": "ː", "\u035c": TIE, "ʦ": "ts", "ʣ": "dz", "ʧ": "tʃ", "ʤ": "dʒ"}
)


def _chart() -> dict[str, Features]:
    chart: dict[str, Features] = {}
    for rows, common, columns, pair in (
        (_CONSONANTS, _ANY_CONSONANT, _PLACES, "voice"),
        (_VOWELS, _ANY_VOWEL, ("", "+back +central", "+back"), "round"),
    ):
        for k, column in enumerate(columns):
            for cells, row in rows.items():
                for letter, sign in zip(cells.split()[k].split(","), "-+", strict=True):
                    if letter:
                        chart[letter] = signed(f"{_ANY_PHONE} {common} {column} {row} {sign}{pair}")
    for letter, (like, difference) in _OTHER_LETTERS.items():
        chart[letter] = {**chart[like], **signed(difference)}
    return chart


_CHART = _chart()
_LETTER = f"[{''.join(letter for letter in _CHART if len(letter) == 1)}]"
_SEGMENT = re.compile(f"({_LETTER})((?:(?!{_LETTER}).)*)")


class _Parts(NamedTuple):
    lead: str
    """Modifiers before the letter, as in a prenasalised stop."""
    letter: str
    """A key of the chart, which for an affricate is two letters."""
    marks: str
    tail: str
    """The rest of a diphthong or a double articulation."""


class Ipa(Inventory):
    """Any letter of the chart, affricate or diphthong, with any diacritics."""

    def __init__(self) -> None:
        super().__init__("ipa", {TIE.join(letter): _CHART[letter] for letter in _CHART})
        self.terms["backing"] = {"backing": True}

    def features(self, bare: str) -> Features | None:
        return _features(bare)

    def identity(self, bare: str) -> str:
        return _decompose(bare).replace(TIE, "")

    def stressed(self, bare: str, level: int) -> str:
        return ("", PRIMARY, SECONDARY)[level] + bare

    def _candidates(self, bare: str, values: Features) -> Iterator[str]:
        if not (parts := _parse(bare)):
            return
        kept = "".join(m for m in parts.marks if not _contradicts(_DIACRITICS.get(m, {}), values))
        helpful = [
            group[0]
            for group in _DIACRITIC_GROUPS
            if _DIACRITICS[group[0]].items() & values.items()
            and not _contradicts(_DIACRITICS[group[0]], values)
        ]
        tie = TIE if len(parts.letter) == 1 or TIE in _decompose(bare) else ""
        for added in ("", *helpful, "".join(helpful)):
            # Marks that sit on the letter come first, and length last.
            marks = sorted(kept + added, key=lambda m: (not unicodedata.combining(m), m == "ː"))
            for letter in (parts.letter, *_CHART):
                phone = parts.lead + tie.join(letter) + "".join(marks) + parts.tail
                spelt = phone.replace("ː", ":") if ":" in bare else phone
                yield unicodedata.normalize("NFC", spelt)


def _contradicts(features: Features, values: Features) -> bool:
    return any(values.get(name, value) != value for name, value in features.items())


def _decompose(phone: str) -> str:
    return unicodedata.normalize("NFD", phone).replace("c\u0327", "ç").translate(_PLAIN)


def _are_marks(text: str) -> bool:
    return all(unicodedata.category(c) in ("Mn", "Lm", "Sk", "No") or c in "~‿" for c in text)


def _parse(phone: str) -> _Parts | None:
    text = _decompose(phone)
    segments = list(_SEGMENT.finditer(text))
    if not segments or not _are_marks(re.sub(_LETTER, "", text)):
        return None
    lead, (letter, marks) = text[: segments[0].start()], segments[0].groups()
    letters = "".join(segment[1] for segment in segments)
    if letters in _CHART:
        return _Parts(lead, letters, "".join(s[2] for s in segments).replace(TIE, ""), "")
    tied = TIE in marks
    if not (tied or (len(letters) <= 3 and all(_CHART[c]["syllabic"] for c in letters))):
        return None
    return _Parts(lead, letter, marks.replace(TIE, ""), TIE * tied + text[segments[1].start() :])


@lru_cache(maxsize=1 << 14)
def _features(phone: str) -> Features | None:
    if not (parts := _parse(phone)):  # tone letters and pauses stand alone, and have no features
        return {} if _are_marks(_decompose(phone)) or phone.upper() in NON_SPEECH else None
    features = dict(_CHART[parts.letter])
    for mark in parts.marks:
        features.update(_DIACRITICS.get(mark, {}))
    if parts.tail:
        last = _CHART[_SEGMENT.findall(parts.tail)[-1][0]]
        if _CHART[parts.letter]["syllabic"]:
            features.update(syllabic=True, diphthong=True, backing=last.get("back", False))
            features.update(reduced=False)
        elif last.get("delayed") and not features["continuant"]:
            features.update(last, continuant=False)
        else:
            features.update({name: True for name in ("labial", "dorsal") if last.get(name)})
    return features
