"""Running a model's graph with the evaluator of the onnx package, which is written in NumPy.

It is far too slow to decode with. It serves to check an exported graph on a computer where
onnxruntime cannot load. models/README.md describes the inputs and outputs that are used here.
"""

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx.reference import ReferenceEvaluator

from mubeta._base.arrays import Floats
from mubeta._model.file import Model


def reference_probabilities(model: Model, samples_uv: Floats, learns: NDArray[np.bool_]) -> Floats:
    """Return the probabilities of each full window, shaped (n_decisions, n_classes).

    `learns` has a flag for each hop, which says whether an adaptive model adapts to that hop.
    """
    card, proto = model.card, onnx.load_from_string(model.content)
    evaluator = ReferenceEvaluator(proto)
    inputs = {
        each.name: np.zeros([dim.dim_value for dim in each.type.tensor_type.shape.dim], np.float32)
        for each in proto.graph.input
    }
    if card.memory_hops:
        inputs["whitener"][:] = np.eye(inputs["whitener"].shape[-1])
        inputs["memory_hops"][:] = card.memory_hops[0]
    padded_uv = np.hstack([samples_uv[:, :1], samples_uv]).astype(np.float32)
    probabilities = []
    for hop, is_learned in enumerate(learns):
        inputs["samples"] = padded_uv[:, hop * card.hop_samples : (hop + 1) * card.hop_samples + 1]
        outputs = dict(zip(evaluator.output_names, evaluator.run(None, inputs), strict=True))
        probabilities.append(outputs["probabilities"][0])
        inputs |= {name: outputs[f"next_{name}"] for name in inputs if name.endswith("_state")}
        if card.memory_hops and is_learned:
            inputs["whitener"] = outputs["next_whitener"]
            inputs["memory_hops"] = np.minimum(inputs["memory_hops"] + 1, card.memory_hops[1])
    return np.array(probabilities[card.window_hops - 1 :], np.float64)
