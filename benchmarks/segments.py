"""The segment search beside the frame search, on half of librispeech test, with one trigram"""

import fstasr
from benchmarks.common import BUILD, data_folder, librispeech
from benchmarks.transcription import compare, ours

MODEL = BUILD / "segment.model"
"""It is trained if it is not there, which takes about ten minutes."""


def main() -> None:
    if not MODEL.exists():
        train = data_folder() / "librispeech" / "train.tsv"
        fstasr.train_model(
            train, MODEL, kind="segment", aligner="en-us", guess_missing=True, perturb=False, jobs=2
        )
    models = {"Frames: en-us": "en-us", "Segments": str(MODEL)}
    graphs = {name: fstasr.compile_graph(model=each, cache=True) for name, each in models.items()}
    compare({name: ours(graph) for name, graph in graphs.items()}, librispeech("test")[::2])
