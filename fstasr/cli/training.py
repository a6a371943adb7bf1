"""The commands that train, adapt and describe acoustic models."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import App, Group, Parameter

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.model import load_model
from fstasr.acoustic.segmental.scorer import SegmentScorer
from fstasr.acoustic.trained import HmmSystem, read_model
from fstasr.builtin import EN_US
from fstasr.cli.combining import Combining
from fstasr.cli.sources import Guessing
from fstasr.cli.speech import Aligning, Labelling, exit_status
from fstasr.errors import InputError, printable
from fstasr.output import check_writable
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
_DEFAULTS, _ALIGNING, _LABELLING = TrainOptions(), Aligning(), Labelling()


def train(
    manifest: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    aligner: str | None = None,
    groups: Path | None = None,
    resume: bool = False,
    aligning: Aligning = _ALIGNING,
    guessing: Guessing = Guessing(),
    options: Annotated[TrainOptions, _OPTIONS] = _DEFAULTS,
) -> int:
    """Train an acoustic model, which other commands take as --model.

    Args:
        manifest: Recordings with their transcripts, and if possible their speakers.
        output: The model file to write.
        aligner: For any kind but hmm, the model that finds the times of phones, such as en-us. By
            default a quick HMM system is trained first.
        groups: For hmm, lines of SPEAKER GROUP, to train Gaussians for each group too.
        resume: For hmm, go on from the last stage that a stopped run with the same -o finished.
    """
    from fstasr.training.recipe import train_model

    more = asdict(aligning) | asdict(guessing) | asdict(options)
    trained = train_model(
        manifest, output, aligner=aligner, groups=groups, resume=resume, progress=True, **more
    )
    return exit_status(trained.failures)


def adapt(
    manifest: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    model: str = EN_US,
    aligning: Aligning = _ALIGNING,
    guessing: Guessing = Guessing(),
) -> int:
    """Adapt an acoustic model to one speaker or channel.

    Args:
        manifest: Recordings with their transcripts. Half a minute of speech helps.
        output: The model file to write. It holds a transform, and refers to the other model.
        model: The model to adapt.
    """
    from fstasr.recognition.adaptation import adapt_model

    more = asdict(aligning) | asdict(guessing)
    _, failures = adapt_model(manifest, output, model=model, progress=True, **more)
    return exit_status(failures)


@app.command
def info(model: str, /) -> None:
    """Show a model's phones and sizes.

    Args:
        model: en-us, a model file, or the folder of a Sphinx model.
    """
    loaded = load_model(model)
    features = loaded.front_end.dims
    if isinstance(scorer := loaded.scorer, SegmentScorer):
        phones, words, sizes = scorer.phones, "", scorer.sizes()
    else:
        hmms = loaded.hmms()
        phones, words = hmms.plain(hmms.phones), " ".join(hmms.word_phones)
        sizes = {"HMMs": len(hmms.columns), "states": loaded.num_columns}
        sizes["Gaussians"] = loaded.num_gaussians
        if isinstance(scorer, Hybrid):
            first_layer = scorer.front_end.taps
            features = int(first_layer.any(axis=2).sum())
            sizes["weights"] = int(np.count_nonzero(first_layer)) + scorer.net.num_weights
    facts = {
        "phones": " ".join(dict.fromkeys(phones)),
        "sample rate": loaded.sample_rate,
        "features": features,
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
    labelling: Labelling = _LABELLING,
    combining: Combining = Combining(),
) -> int:
    """Measure a model of segments against the phones of a forced alignment.

    Args:
        model: A model of segments, or with --combine, a hybrid with one state for each phone.
        manifest: Recordings with their transcripts, best not those of training.
    """
    from fstasr.training.evaluation import Evaluator

    evaluator = Evaluator(load_model(model), combining.combination())
    speech = labelling.speech(manifest)
    for name, value in asdict(evaluator.report(speech)).items():
        if value is not None:
            print(f"{name.replace('_', ' '):<22}{value:{',' if isinstance(value, int) else '.4g'}}")
    return exit_status(speech.failures)


@app.command
def phones(
    manifest: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    frame_seconds: float = 0.01,
    labelling: Labelling = _LABELLING,
) -> int:
    """Write the prior and the duration of each phone, for --phone-table.

    Args:
        manifest: The recordings that your net was trained on, with their transcripts.
        output: The table to write.
        frame_seconds: The step between the frames of that net.
    """
    check_writable(output)
    speech = labelling.speech(manifest)
    speech.save_phone_table(output, frame_seconds=frame_seconds)
    return exit_status(speech.failures)


@app.command(name="map")
def map_(model: Path, /) -> None:
    """Print the context map of a trained model, to edit and give to train --context.

    Args:
        model: A file that train wrote.
    """
    if not is_file(model) or not isinstance(system := read_model(model), HmmSystem):
        cause = "this is not an HMM system that fstasr trained"
        raise InputError(cause, "give a file from train --kind hmm", path=model)
    print(system.context_map)
