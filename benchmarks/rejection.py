"""False accepts and false rejects of command grammars, on an4 and librispeech speech"""

import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

import fstasr
from benchmarks.common import Stopwatch, data_folder, header, librispeech, row
from fstasr.acoustic.model import load_model
from fstasr.evaluation.manifest import read_manifest
from fstasr.types import Floats

_NUMBER = (
    "oh zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty "
    "ninety hundred thousand"
).replace(" ", "|")
_LETTER = "|".join("abcdefghijklmnopqrstuvwxyz")
_SMALL = f"(yes|no|go|stop|start|help|repeat) | enter ({_NUMBER})+"
GRAMMARS = {"small": _SMALL, "large": f"{_SMALL} | (rubout|erase) ({_LETTER})+ ({_NUMBER})+"}
"""Each is a rule of JSGF, and nearly a regular expression."""
COMMANDS, OTHERS = "an4 commands", ("an4 others", "librispeech", "librispeech, 1 to 3 s")
WHOLE_STEP, PIECE_STEP = 10, 2
"""Every 10th utterance of librispeech is used whole, and every other one gives a piece."""


def covers(rule: str, text: str) -> bool:
    pattern = re.sub(r"[a-z]+", r"\g<0>,", rule).replace(" ", "")
    return bool(re.fullmatch(pattern, text.replace(" ", ",") + ","))


def grammar_graph(rule: str) -> fstasr.Graph:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "commands.gram"
        path.write_text(f"#JSGF V1.0; grammar commands; public <command> = {rule};")
        return fstasr.compile_graph(grammar=path)


def speech(split: str) -> Iterator[tuple[str, str, Floats]]:
    """The set, text and samples of each utterance."""
    for entry in read_manifest(data_folder() / "an4" / f"{split}.tsv"):
        yield OTHERS[0], entry.text or "", soundfile.read(entry.path, dtype="float32")[0]
    rng = np.random.default_rng(0)
    for number, entry in list(enumerate(librispeech(split)))[::PIECE_STEP]:
        samples, rate = soundfile.read(entry.path, dtype="float32")
        if number % WHOLE_STEP == 0:
            yield OTHERS[1], "", samples
        length = min(len(samples), round(rng.uniform(1, 3) * rate))
        start = rng.integers(0, len(samples) - length + 1)
        yield OTHERS[2], "", samples[start : start + length]


def margins(split: str, graphs: dict[str, fstasr.Graph]) -> dict[str, dict[str, Floats]]:
    """By grammar and set. Also prints what rejection adds to the time."""
    model = load_model("en-us")
    found: dict[str, dict[str, list[float | None]]] = {name: defaultdict(list) for name in graphs}
    judges = {name: fstasr.Recognizer(graph, reject=math.inf) for name, graph in graphs.items()}
    plain, scoring, off, on = fstasr.Recognizer(graphs["large"]), *(Stopwatch() for _ in range(3))
    for kind, text, samples in speech(split):
        with scoring:
            scores = model.log_likelihoods(model.features(samples))
        with off:
            plain.decode_scores(scores)
        for name, judge in judges.items():
            with on if name == "large" else Stopwatch():
                margin = judge.decode_scores(scores).margin
            found[name][COMMANDS if covers(GRAMMARS[name], text) else kind].append(margin)
    more = (on.seconds - off.seconds) / (scoring.seconds + off.seconds)
    print(f"On {split}, rejection adds {more:.0%} to the CPU time from samples to words.\n")
    return {name: {k: np.array(v) for k, v in sets.items()} for name, sets in found.items()}


def live_margins(split: str, rule: str) -> dict[str, Floats]:
    """By set. Each utterance has a new stream, whose running mean knows nothing of the speaker."""
    judge, found = fstasr.Recognizer(grammar_graph(rule), reject=math.inf), defaultdict(list)
    for kind, text, samples in speech(split):
        stream = judge.stream(sample_rate=16000, endpoints=None)
        stream.feed(samples)
        found[COMMANDS if covers(rule, text) else kind].append(stream.finish()[0].margin)
    return {kind: np.array(each) for kind, each in found.items()}


def equal_errors(commands: Floats, others: Floats) -> tuple[float, float]:
    """The cost at which the two rates of error are nearest, and their mean there."""
    margins = np.unique(np.concatenate([commands, others]))
    margins = margins[np.isfinite(margins)]
    costs = (margins[1:] + margins[:-1])[:, None] / 2
    rejects, accepts = (commands > costs).mean(axis=1), (others <= costs).mean(axis=1)
    best = np.abs(rejects - accepts).argmin()
    return float(costs[best, 0]), float(rejects[best] + accepts[best]) / 2


def _pooled(grammars: list[dict[str, Floats]]) -> tuple[Floats, Floats]:
    commands = np.concatenate([sets[COMMANDS] for sets in grammars])
    return commands, np.concatenate([sets[kind] for sets in grammars for kind in OTHERS])


def main() -> None:
    graphs = {name: grammar_graph(rule) for name, rule in GRAMMARS.items()}
    dev, test = margins("dev", graphs), margins("test", graphs)
    test["large, live"] = live_margins("test", GRAMMARS["large"])
    tuned = 5 * round(equal_errors(*_pooled(list(dev.values())))[0] / 5)
    print(f"The errors on dev are equal at a cost of about {tuned}. On test:\n")
    accepts = (f"False accepts: {kind}" for kind in OTHERS)
    header("Grammar", "Cost", "False rejects", *accepts, "Equal error rate")
    for name, sets in test.items():
        for cost in tuned - 20, tuned, tuned + 20:
            errors = [sets[COMMANDS] > cost, *(sets[kind] <= cost for kind in OTHERS)]
            rate = f"{equal_errors(*_pooled([sets]))[1]:.1%}" if cost == tuned else ""
            row(name, cost, *(f"{each.sum()} of {len(each)}" for each in errors), rate)
