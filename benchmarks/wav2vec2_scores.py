"""Runs wav2vec 2.0 in its own environment: `OUTPUT.npz AUDIO...` saves each recording's scores."""

import sys

import numpy as np
import soundfile
import torch
import transformers

MODEL = "facebook/wav2vec2-base-960h"
COLUMNS = (*"|ABCDEFGHIJKLMNOPQRSTUVWXYZ'", "<pad>")
"""As in the simulated scores. The model's other three tokens never occur in a transcript."""


def main(output: str, *recordings: str) -> None:
    processor = transformers.Wav2Vec2Processor.from_pretrained(MODEL)
    model = transformers.Wav2Vec2ForCTC.from_pretrained(MODEL).eval()
    columns, matrices = processor.tokenizer.convert_tokens_to_ids(list(COLUMNS)), []
    for path in recordings:
        samples, rate = soundfile.read(path, dtype="float32")
        with torch.inference_mode():
            inputs = processor(samples, sampling_rate=rate, return_tensors="pt")
            logits = model(inputs.input_values).logits[0]
            matrices.append(logits[:, columns].log_softmax(dim=1).numpy())
    np.savez(output, *matrices)


if __name__ == "__main__":
    main(*sys.argv[1:])
