"""The acoustic scores of a whole recording, for work that goes over its frames more than once."""

from fstasr.acoustic.model import AcousticModel
from fstasr.errors import BudgetError, quote
from fstasr.recognition.parallel import one_blas_thread
from fstasr.recognition.utterances import Recording
from fstasr.types import Floats


def whole_scores(recording: Recording, model: AcousticModel, *, max_seconds: float) -> Floats:
    """[frames, columns] log likelihoods."""
    samples = recording.read(sample_rate=model.sample_rate).samples
    if len(samples) > max_seconds * model.sample_rate:
        cause = f"{quote(recording.id)} lasts more than {max_seconds:.0f} s"
        raise BudgetError(cause, "cut it at pauses, which fstasr align can find")
    with one_blas_thread:
        return model.log_likelihoods(model.features(samples))
