"""Runs pyctcdecode in its own environment: a JSON request a line in, a JSON answer a line out."""

import json
import sys
import time

import numpy as np
import pyctcdecode


def main() -> None:
    decoder = pyctcdecode.build_ctcdecoder(**json.loads(sys.stdin.readline()))
    for line in sys.stdin:
        path, options = json.loads(line)
        decoder.reset_params(**{name: options.pop(name) for name in ("alpha", "beta")})
        decoder.reset_params(unk_score_offset=options.pop("unk_score_offset"))
        matrices = list(np.load(path).values())
        began = time.process_time()
        texts = [decoder.decode(scores, **options) for scores in matrices]
        print(json.dumps([texts, time.process_time() - began]), flush=True)


if __name__ == "__main__":
    main()
