"""The commands that train, adapt and describe acoustic models."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import App, Group, Parameter

from fstasr.acoustic.model import load_model
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.acoustic.trained import HmmSystem, read_model
from fstasr.builtin import EN_US
from fstasr.cli.sources import Guessing
from fstasr.errors import InputError, printable
from fstasr.textfile import is_file
from fstasr.training.options import TrainOptions

app = App(name="model", help="Describe acoustic models.")
_OPTIONS = Parameter(
    name="*",
    group=Group("Training options", sort_key=2),
    negative=None,
    negative_iterable=(),
    negative_none=(),
)
_DEFAULTS = TrainOptions()


def train(
    manifest: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    lexicon: str = EN_US,
    rules: tuple[str, ...] = (),
    aligner: str | None = None,
    groups: Path | None = None,
    guessing: Guessing = Guessing(),
    options: Annotated[TrainOptions, _OPTIONS] = _DEFAULTS,
    jobs: Annotated[int, Parameter(alias="-j")] = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> int:
    """Train an acoustic model, which other commands take as --model.

    Args:
        manifest: Recordings with their transcripts, and if possible their speakers.
        output: The model file to write.
        lexicon: A pronouncing dictionary. It decides the model's phones.
        rules: A phonological rule file. Given more than once, the files apply in order.
        aligner: For any kind but hmm, the model that finds the times of phones, such as en-us. By
            default a quick HMM system is trained first.
        groups: For hmm, lines of SPEAKER GROUP, to train Gaussians for each group too.
        jobs: How many threads to work on. The model is the same for any number.
        scheduler: The address of a Dask scheduler, to work on its workers.
        resume: For hmm, go on from the last stage that a stopped run with the same -o finished.
    """
    from fstasr.training.recipe import train_model

    trained = train_model(
        manifest,
        output,
        lexicon=lexicon,
        rules=rules,
        aligner=aligner,
        groups=groups,
        resume=resume,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        **asdict(guessing),
        **asdict(options),
    )
    return 1 if trained.failures else 0


def adapt(
    manifest: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    model: str = EN_US,
    lexicon: str = EN_US,
    rules: tuple[str, ...] = (),
    jobs: Annotated[int, Parameter(alias="-j")] = 1,
    scheduler: str | None = None,
) -> int:
    """Adapt an acoustic model to one speaker or channel.

    Args:
        manifest: Recordings with their transcripts. Half a minute of speech helps.
        output: The model file to write. It holds a transform, and refers to the other model.
        model: The model to adapt.
        lexicon: A pronouncing dictionary.
        rules: A phonological rule file. Given more than once, the files apply in order.
        jobs: How many utterances to work on at once.
        scheduler: The address of a Dask scheduler, to work on its workers.
    """
    from fstasr.recognition.adaptation import adapt_model

    _, failures = adapt_model(
        manifest,
        output,
        model=model,
        lexicon=lexicon,
        rules=rules,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    return 1 if failures else 0


@app.command
def info(model: str, /) -> None:
    """Show a model's phones and sizes.

    Args:
        model: en-us, a model file, or the folder of a Sphinx model.
    """
    loaded = load_model(model)
    if isinstance(scorer := loaded.scorer, SegmentScorer):
        phones, words, sizes = scorer.phones, "", scorer.sizes()
    else:
        hmms = loaded.hmms()
        phones, words = hmms.plain(hmms.phones), " ".join(hmms.word_phones)
        sizes = {"HMMs": len(hmms.columns), "states": loaded.num_columns}
        sizes["Gaussians"] = loaded.num_gaussians
    facts = {
        "phones": " ".join(dict.fromkeys(phones)),
        "sample rate": loaded.sample_rate,
        "features": loaded.front_end.dims,
        **{name: f"{size:,}" for name, size in sizes.items() if size},
        "word units": words,
        "groups": " ".join(loaded.groups),
        "digest": loaded.digest,
    }
    for name, value in facts.items():
        if value:
            print(f"{name:<13}{printable(str(value))}")


@app.command
def evaluate(
    model: Path,
    manifest: Path,
    /,
    *,
    aligner: str = EN_US,
    lexicon: str = EN_US,
    rules: tuple[str, ...] = (),
    guessing: Guessing = Guessing(),
    jobs: Annotated[int, Parameter(alias="-j")] = 1,
) -> int:
    """Measure a model of segments against the phones of a forced alignment.

    Args:
        model: A file that train wrote.
        manifest: Recordings with their transcripts, best not those of training.
        aligner: The HMM system that finds the times of their phones.
        lexicon: A pronouncing dictionary.
        rules: A phonological rule file. Given more than once, the files apply in order.
        jobs: How many utterances to align at once.
    """
    from fstasr.training.evaluation import evaluate_model
    from fstasr.training.recipe import label_speech

    loaded = load_model(model)
    speech = label_speech(
        manifest,
        aligner=aligner,
        lexicon=lexicon,
        rules=rules,
        jobs=jobs,
        progress=True,
        **asdict(guessing),
    )
    for name, value in asdict(evaluate_model(loaded, speech)).items():
        if value is not None:
            print(f"{name.replace('_', ' '):<22}{value:{',' if isinstance(value, int) else '.4g'}}")
    return 1 if speech.failures else 0


@app.command(name="map")
def map_(model: Path, /) -> None:
    """Print the context map of a trained model, to edit and give to train --context.

    Args:
        model: A file that train wrote.
    """
    if not is_file(model) or not isinstance(system := read_model(model), HmmSystem):
        raise InputError(
            "this is not an HMM system that fstasr trained",
            "give the file that train wrote",
            path=model,
        )
    print(system.context_map)
