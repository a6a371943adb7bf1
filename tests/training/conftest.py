"""A tiny language whose synthetic speech is chords, with no English in it."""

import numpy as np
import pytest
import soundfile

import fstasr

RATE = 8000
CHORDS = {"a": (700, 1200), "i": (280, 2300), "ɯ": (320, 1400), "ʃ": (2600, 3400)}
CHORDS |= {"ŋ": (200, 1000), "t͡s": (1800, 3000)}
WORDS = {"ша": "ʃ a", "ни": "ŋ i", "цыя": "t͡s ɯ a", "и": "i", "ашны": "a ʃ ŋ ɯ", "ци": "t͡s i"}
SPEAKERS = {"low": 0.94, "mid": 1.0, "high": 1.06, "shrill": 1.13}


def utterance(rng, pitch):
    def sound(hertz, seconds):
        times = np.arange(int(seconds * RATE)) / RATE
        tones = sum(np.sin(2 * np.pi * pitch * each * times) for each in hertz)
        return 0.2 * tones + rng.normal(0, 0.01, len(times))

    words, parts = rng.choice(list(WORDS), rng.integers(1, 5)), [sound((), 0.15)]
    for word in words:
        parts += [sound(CHORDS[phone], rng.uniform(0.06, 0.12)) for phone in WORDS[word].split()]
        parts += [sound((), 0.1)] * (rng.random() < 0.4 or word[-1] in "аяи")
    return " ".join(words), np.concatenate([*parts, sound((), 0.1)])


@pytest.fixture(scope="session")
def language(tmp_path_factory):
    """A folder with train.tsv, test.tsv by another speaker, words.dict and loop.gram."""
    folder, rng = tmp_path_factory.mktemp("tiny language"), np.random.default_rng(0)
    for split, speakers, count in ("train", list(SPEAKERS)[:3], 60), ("test", ["shrill"], 12):
        rows = ["id\tpath\tspeaker\ttext"]
        for number in range(count):
            speaker = speakers[number % len(speakers)]
            text, samples = utterance(rng, SPEAKERS[speaker])
            soundfile.write(folder / f"{split}{number}.wav", samples, RATE)
            rows.append(f"{split}{number}\t{split}{number}.wav\t{speaker}\t{text}")
        (folder / f"{split}.tsv").write_text("\n".join(rows) + "\n", "utf-8")
    (folder / "words.dict").write_text("".join(f"{w} {p}\n" for w, p in WORDS.items()), "utf-8")
    loop = f"#JSGF V1.0 UTF-8; grammar g; public <s> = ({' | '.join(WORDS)})+;"
    (folder / "loop.gram").write_text(loop, "utf-8")
    return folder


@pytest.fixture(scope="session")
def train(language, tmp_path_factory):
    """Trains on it quickly, and returns the `Training`."""

    def train(output=None, **options):
        output = output or tmp_path_factory.mktemp("model") / "tiny.model"
        options = {"lexicon": language / "words.dict", "steps": 4, **options}
        return fstasr.train_model(language / "train.tsv", output, **options)

    return train


@pytest.fixture(scope="session")
def model(train):
    return train().model


@pytest.fixture(scope="session")
def speech(language, model):
    return fstasr.label_speech(
        language / "train.tsv", lexicon=language / "words.dict", aligner=model
    )


@pytest.fixture(scope="session")
def recognizer(language):
    def recognizer(model, **options):
        sources = {"grammar": language / "loop.gram", "lexicon": language / "words.dict"}
        return fstasr.Recognizer(
            fstasr.compile_graph(**sources, model=model), model=model, **options
        )

    return recognizer
