"""Fitting nets and kernel machines with scikit-learn, and keeping only their arrays."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np

from fstasr.estimation.net import Layer, Net
from fstasr.estimation.transforms import lda
from fstasr.types import Floats, Ints

logger = logging.getLogger(__name__)

Examples: TypeAlias = Callable[[Ints], Floats]
"""From the numbers of some examples to their features."""

RATES = (1.5e-3, 1.5e-3, 1.5e-3, 1e-3, 6e-4, 3e-4, 1.5e-4)
"""Adam's, for equal shares of the examples."""
CHUNK_BATCHES = 16
MAX_BATCH, MIN_STEPS = 1024, 3000
MAX_VECTORS = 4000
"""A kernel machine learns from so many examples at most, since its work grows with their square."""
KERNEL_LANDMARKS = 800
_INTERRUPTED = "Training interrupted by user"
"""scikit-learn swallows Ctrl-C, and gives this warning."""


def sampled_shares(classes: Ints, count: int, evenness: float) -> Floats:
    """How often probabilistic sampling draws each class (Tóth 2006, section 9.2)."""
    counts = np.bincount(classes, minlength=count)
    heard = counts > 0
    return (1 - evenness) * counts / len(classes) + evenness * heard / np.count_nonzero(heard)


def draws(classes: Ints, shares: Floats, total: int, random: np.random.Generator) -> Ints:
    """The numbers of so many examples, in random order. A class's own come about equally often."""
    weights = (shares / np.bincount(classes, minlength=len(shares)).clip(1))[classes]
    order = random.permutation(len(classes))
    marks = (np.arange(total) + random.random()) / total * weights.sum()
    drawn = np.cumsum(weights[order]).searchsorted(marks).clip(max=len(order) - 1)
    return random.permutation(order[drawn])


def fit_classifier(
    examples: Examples,
    classes: Ints,
    count: int,
    *,
    hidden: Sequence[int],
    epochs: float,
    seed: int,
    evenness: float = 0.0,
    decay: float = 0.0,
) -> Net:
    """A net for standardised features, whose softmax gives the posteriors of `count` classes.

    Whatever the `evenness` of sampling, they are corrected to the classes' own frequencies.
    """
    from sklearn.neural_network import MLPClassifier

    random, shares = np.random.default_rng(seed), sampled_shares(classes, count, evenness)
    order = draws(classes, shares, max(round(epochs * len(classes)), len(RATES)), random)
    batch = int(np.clip(len(order) // MIN_STEPS, 32, MAX_BATCH))
    heard, firsts = np.unique(classes, return_index=True)
    if len(heard) < 2:
        constant = np.zeros((examples(firsts).shape[1] + 1, 1), np.float32)
        return _for_all_classes(Net((Layer(constant),)), heard, count)
    # scikit-learn divides its penalty by the size of the batch.
    mlp = MLPClassifier(
        hidden, batch_size=batch, alpha=decay * batch, max_iter=1, shuffle=False, random_state=seed
    )
    parts = np.array_split(order, len(RATES))
    for stage, (rate, part) in enumerate(zip(RATES, parts, strict=True)):
        with _quietly():  # only fit takes a new rate, and it must be shown every class
            mlp.set_params(warm_start=True, learning_rate_init=rate).fit(examples(firsts), heard)
            mlp.set_params(warm_start=False)
            chunks = np.array_split(part, 1 + len(part) // (CHUNK_BATCHES * batch))
            losses = [mlp.partial_fit(examples(chunk), classes[chunk]).loss_ for chunk in chunks]
        if len(order) > 1_000_000:
            logger.info(f"part {stage + 1} of {len(RATES)}: loss {np.mean(losses):.3f}")
    net = _of_mlp(mlp, "relu")
    if len(heard) == 2:  # for which scikit-learn has one logit, that of the second
        net = net.then(Net((Layer(np.array([[0, 1], [0, 0]], np.float32)),)))
    corrections = np.log(np.bincount(classes)[heard] / len(classes) / shares[heard])
    return _for_all_classes(net, heard, count, corrections)


def fit_regressor(features: Floats, targets: Floats, *, hidden: int, seed: int) -> Net:
    """One layer of sigmoids, for standardised features and [examples, outputs] targets."""
    from sklearn.neural_network import MLPRegressor

    epochs = int(np.clip(1_000_000 // len(features), 3, 100))
    mlp = MLPRegressor(
        hidden_layer_sizes=[hidden],
        activation="logistic",
        learning_rate_init=5e-3,
        max_iter=epochs,
        random_state=seed,
    )
    with _quietly():
        mlp.fit(features, targets[:, 0] if targets.shape[1] == 1 else targets)
    return _of_mlp(mlp, "sigmoid")


def fit_svm(features: Floats, classes: Ints, count: int, *, seed: int) -> Net:
    """A support vector machine with a quadratic kernel for each class against the rest.

    A softmax, fitted on the examples that they did not see, turns their margins into posteriors.
    """
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import SVC

    order, heard = np.random.default_rng(seed).permutation(len(classes)), np.unique(classes)
    seen, rest = np.split(order, [min(MAX_VECTORS, 2 * len(order) // 3)])
    kernel = _quadratic_kernel(features[seen])
    gram, duals = kernel(features[seen]).astype(float), np.zeros((len(seen) + 1, len(heard)), "f4")
    for column, own in enumerate(classes[seen] == heard[:, None]):
        if own.any() and not own.all():
            svm = SVC(kernel="precomputed").fit(gram, own)
            duals[svm.support_, column], duals[-1, column] = svm.dual_coef_[0], svm.intercept_[0]
    margins = kernel.then(Net((Layer(duals),)))
    rest = np.append(rest[: 5 * MAX_VECTORS], np.unique(classes, return_index=True)[1])
    with _quietly():
        softmax = LogisticRegression().fit(margins(features[rest]), classes[rest])
    transform = np.vstack([softmax.coef_.T, softmax.intercept_]).astype(np.float32)
    transform = transform if len(heard) > 2 else np.column_stack([0 * transform, transform])
    return _for_all_classes(margins.then(Net((Layer(transform),))), heard, count)


def fit_projection(features: Floats, classes: Ints, *, is_kernel: bool, seed: int) -> Net:
    """LDA to one fewer dimensions than there are classes, after a quadratic kernel if asked."""
    first = standardiser(features)
    if is_kernel:
        count = min(KERNEL_LANDMARKS, max(1, len(features) // 10))
        landmarks = np.random.default_rng(seed).permutation(len(features))[:count]
        first = first.then(_quadratic_kernel(first(features[landmarks])))
    mapped = first(features)
    matrix = lda(mapped, classes, int(np.clip(len(np.unique(classes)) - 1, 1, mapped.shape[1])))
    return first.then(Net((Layer(np.vstack([matrix, 0 * matrix[0]]).astype(np.float32)),)))


def standardiser(features: Floats) -> Net:
    mean, scale = features.mean(axis=0, dtype=float), 1 / (features.std(axis=0, dtype=float) + 1e-4)
    return Net((Layer(np.vstack([np.diag(scale), -mean * scale]).astype(np.float32)),))


def _quadratic_kernel(vectors: Floats) -> Net:
    """(x · v / dims + 1)² for each vector v."""
    transform = np.vstack([vectors.T / vectors.shape[1], np.ones(len(vectors))])
    return Net((Layer(transform.astype(np.float32), "square"),))


def _of_mlp(mlp: Any, activation: Literal["relu", "sigmoid"]) -> Net:
    *inner, last = (
        np.vstack(pair).astype("f4") for pair in zip(mlp.coefs_, mlp.intercepts_, strict=True)
    )
    return Net((*(Layer(each, activation) for each in inner), Layer(last)))


def _for_all_classes(net: Net, heard: Ints, count: int, corrections: Floats | float = 0.0) -> Net:
    """With an output for each class, which is very low if it was never heard."""
    transform = np.zeros((len(heard) + 1, count), np.float32)
    transform[-1] = -50
    transform[np.arange(len(heard)), heard], transform[-1, heard] = 1, corrections
    return net.then(Net((Layer(transform),)))


@contextmanager
def _quietly() -> Iterator[None]:
    """Our schedules stop short of convergence, and end on small batches, by design."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Got `batch_size`|The number of unique classes")
        warnings.filterwarnings("error", _INTERRUPTED)
        try:
            yield
        except UserWarning as warning:
            if str(warning).startswith(_INTERRUPTED):
                raise KeyboardInterrupt from None
            raise
