"""Training a hybrid: a net that tells the state of a frame from the frames around it."""

import logging
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fstasr.acoustic.hybrid import Hybrid
from fstasr.acoustic.segmental.durations import Durations
from fstasr.audio.features import FrontEnd
from fstasr.estimation.net import Net
from fstasr.graph.contexts import STATES
from fstasr.graph.tied import TiedStates
from fstasr.recognition.batches import Workers
from fstasr.training.front_ends import net_front_end, with_differences
from fstasr.training.labels import LabelledSpeech, Take, log_priors, takes_of
from fstasr.training.nets import fit_classifier
from fstasr.training.options import TrainOptions
from fstasr.training.tied_states import hours_in, tied_states
from fstasr.training.trainer import STAY_RANGE
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

OFFSETS = np.array([-13, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 10, 13])
"""The frames that the net sees."""
STATES_AN_HOUR = 300
"""For one hour of speech."""
EXAMPLES, EPOCHS = 8_000_000, (1.0, 4.0)
"""By default it learns from about so many frames, within these numbers of passes."""
CHANNEL_NOISE = 0.4
"""Each example's cepstra are shifted by this share of their deviation, as by another voice."""
DECAY = 2e-5
SEARCH = {"acoustic_scale": 0.1, "word_penalty": 0.5, "beam": 13.0}


def train_hybrid(
    speech: LabelledSpeech, options: TrainOptions, workers: Workers
) -> tuple[Hybrid, dict[str, float]]:
    front_end = net_front_end(options.sample_rate or speech.sample_rate)
    takes = takes_of(speech, front_end, workers, perturb=options.perturb)
    count = len(speech.phones)
    phones = np.concatenate([take.phones.phones for take in takes])
    lengths = np.concatenate([np.diff(take.state_edges) for take in takes]).reshape(-1, STATES)
    if options.context == "phones":
        states, columns, lengths = None, phones[:, None], lengths.sum(axis=1, keepdims=True)
    else:
        states = _tied(speech.phones, takes, front_end, options)
        columns = np.concatenate([states.of(*take.phones[:4]) for take in takes])
    classes = columns.repeat(lengths.ravel())
    outputs = count if states is None else len(states.owners)

    examples = _Examples(takes, options.seed)
    width = options.hidden or int(np.clip(64 * round(4.5 * hours_in(takes) ** 0.3), 64, 768))
    epochs = options.epochs or float(np.clip(EXAMPLES / len(classes), *EPOCHS))
    logger.info(f"training a net with {outputs:,} outputs on {len(classes):,} frames")
    with threadpool_limits(workers.jobs, "blas"):
        net = fit_classifier(
            examples,
            classes,
            outputs,
            hidden=[width] * (options.layers or 4),
            epochs=epochs,
            seed=options.seed,
            evenness=options.even_sampling,
            decay=DECAY,
        )
    visits = np.bincount(phones, minlength=count)[:, None]
    frames = np.column_stack([np.bincount(phones, each, count) for each in lengths.T])
    model = Hybrid(
        front_end=examples.as_front_end(front_end, net.layers[0].transform),
        net=Net(net.layers[1:]),
        phones=speech.phones,
        states=states,
        stays=(1 - (visits + 1) / (frames + 2)).clip(*STAY_RANGE),
        log_priors=log_priors(np.bincount(classes, minlength=outputs)),
        durations=Durations.of(phones, lengths.sum(axis=1), count),
    )
    return model, SEARCH


def _tied(
    phones: tuple[str, ...], takes: list[Take], front_end: FrontEnd, options: TrainOptions
) -> TiedStates:
    """A tree compares Gaussians, so it gets their usual features."""
    usual = with_differences(front_end.cepstra)

    def frames_of(take: Take) -> tuple[Floats, Ints]:
        return usual.filtered(usual.padded(take.frames)), take.state_edges

    return tied_states(phones, takes, frames_of, STATES_AN_HOUR, options)


class _Examples:
    """Stacked and standardised frames, by the number of the middle one."""

    def __init__(self, takes: list[Take], seed: int) -> None:
        reach, lengths = OFFSETS.max(), [len(take.frames) for take in takes]
        padded = [
            np.pad(take.frames.astype(np.float16), ((reach, reach), (0, 0)), "edge")
            for take in takes
        ]
        self._frames, self._random = np.concatenate(padded), np.random.default_rng(seed)
        padding_before = reach * (1 + 2 * np.arange(len(takes)))
        self._places = np.arange(sum(lengths)) + padding_before.repeat(lengths)
        sample = self._frames[:: 1 + len(self._frames) // 100_000]
        self._scale = (1 / (sample.std(axis=0, dtype=float) + 1e-3)).astype(np.float32)

    def __call__(self, numbers: Ints) -> Floats:
        stacked = self._frames[self._places[numbers, None] + OFFSETS] * self._scale
        shape = len(numbers), 1, len(self._scale)
        stacked += CHANNEL_NOISE * self._random.standard_normal(shape, np.float32)
        return stacked.reshape(len(numbers), -1)

    def as_front_end(self, front_end: FrontEnd, first_layer: Floats) -> FrontEnd:
        """One whose filter stacks and standardises frames, and then applies this layer."""
        reach = OFFSETS.max()
        taps = np.zeros((2 * reach + 1, len(self._scale), first_layer.shape[1]), np.float32)
        taps[reach + OFFSETS] = first_layer[:-1].reshape(len(OFFSETS), *taps.shape[1:])
        return replace(front_end, taps=taps * self._scale[:, None], offset=first_layer[-1])
