"""Converting a scikit-learn classifier to ONNX with skl2onnx, and checking the result."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from scipy.special import softmax
from sklearn.pipeline import make_pipeline

from mubeta import InputError
from mubeta._base.arrays import Floats
from mubeta._base.imports import has_onnxruntime, import_extra, import_onnxruntime
from mubeta_trainer._chain.layers import Scikit
from mubeta_trainer._export.graph_builder import ML_OPSET, OPSET
from mubeta_trainer._learning import scikit
from mubeta_trainer._learning.classifiers import FLOAT_ONLY_CLASSIFIERS

_SYNTHETIC_SHAPE = (40, 4, 8)  # trials of each class, windows, features


@dataclass(frozen=True, eq=False)
class Conversion:
    """A converted classifier, and how its last output becomes the class scores.

    Attributes
    ----------
    to_scores : ndarray of shape (n_classes, n_outputs), or None
        The matrix that maps the output to the scores. None if the output is probabilities, whose
        logs are the scores.
    """

    model: onnx.ModelProto
    to_scores: Floats | None


def convert(layer: Scikit) -> Conversion:
    """Return the first candidate conversion that agrees with scikit-learn, or raise InputError."""
    name, expected = scikit.name_of(layer.classifier), softmax(layer(layer.examples), axis=1)
    if not has_onnxruntime():
        raise float_only_error(f"{name} is not linear, and so has no integer form")
    import_extra("skl2onnx", extra="train", purpose=f"Exporting {name}")
    try:
        for conversion, scores in _candidates(layer, expected.shape[1]):
            if scikit.agree(scores, expected):
                return conversion
        cause = "its ONNX form gives other probabilities than scikit-learn does"
    except Exception as error:  # the errors of skl2onnx and onnxruntime share no narrower base
        first_line = str(error).partition("\n")[0][:200]
        cause = f"skl2onnx cannot convert it to run here ({first_line})"
    raise InputError(
        f"{name} cannot go into a model file: {cause}. Choose another classifier, such as "
        "LogisticRegression, RandomForestClassifier, MLPClassifier or SVC."
    )


def float_only_error(reason: str) -> InputError:
    """Return the error for a model with no integer form, where onnxruntime cannot load."""
    return InputError(
        f"This model would run in the float engine only: {reason}. That engine needs onnxruntime, "
        "which cannot load on this computer. Choose another classifier or method, such as the "
        "default, or train where onnxruntime is installed."
    )


def check_convertible(classifier: Any, n_classes: int) -> None:
    """Refuse, before any training, a classifier whose model could not be exported or run here.

    `classifier` is the name of one of mubeta's, or a scikit-learn classifier, which is tried on
    synthetic features.
    """
    if isinstance(classifier, str):
        if classifier in FLOAT_ONLY_CLASSIFIERS and not has_onnxruntime():
            raise float_only_error(f"the classifier {classifier} has no integer form")
        return
    n_trials, n_windows, n_features = _SYNTHETIC_SHAPE
    labels = np.tile(np.arange(n_classes), n_trials)
    features = np.random.default_rng(0).normal(size=(len(labels), n_windows, n_features))
    features += np.eye(n_classes, n_features)[labels, None]
    layers: tuple[object, ...] = ()
    # If the classifier cannot be fitted here, it may only need more features than these. It is then
    # checked later, on the real ones.
    with suppress(InputError):
        layers = scikit.as_layers(scikit.fitted(classifier, features, labels, 0), features, labels)
    for layer in layers:
        if isinstance(layer, Scikit):
            convert(layer)


def _candidates(layer: Scikit, n_classes: int) -> Iterator[tuple[Conversion, Floats]]:
    """Yield each way to interpret skl2onnx's output, with the scores that it gives the examples.

    There are several because, with two classes, skl2onnx doubles the log-odds of LDA although its
    raw scores are right, and because the order of an SVC's margins depends on its version.
    """
    model, outputs = _converted(layer, raw_scores=False)
    if layer.has_probabilities:
        yield Conversion(model, None), np.log(outputs.clip(layer.LEAST_PROBABILITY))
        try:
            model, outputs = _converted(layer, raw_scores=True)
        except Exception:  # few converters have this option
            return
    one_margin = np.outer([-0.5, 0.5], np.eye(outputs.shape[1])[-1])
    for to_scores in (one_margin, -one_margin) if n_classes == 2 else (np.eye(n_classes),):
        yield Conversion(model, to_scores), outputs @ to_scores.T


def _converted(layer: Scikit, *, raw_scores: bool) -> tuple[onnx.ModelProto, Floats]:
    """Return the ONNX model, and its last output for the layer's examples."""
    from skl2onnx import to_onnx

    points = layer.examples.astype(np.float32)
    options = {"raw_scores": True} if raw_scores else {}
    opsets = {"": OPSET, "ai.onnx.ml": ML_OPSET}
    *steps, last = scikit.steps_of(layer.classifier)  # skl2onnx fails on a "passthrough" step
    classifier = make_pipeline(*steps, last) if steps else last
    # They concern skl2onnx's internals, not the user.
    with warnings.catch_warnings(action="ignore"):
        model = to_onnx(
            classifier, points[:1], "scikit", options={id(last): options}, target_opset=opsets
        )
    # ZipMap would turn the row of probabilities into a dictionary.
    for node in [node for node in model.graph.node if node.op_type == "ZipMap"]:
        result = onnx.helper.make_tensor_value_info(node.input[0], onnx.TensorProto.FLOAT, None)
        model.graph.output[-1].CopyFrom(result)
        model.graph.node.remove(node)

    onnxruntime = import_onnxruntime("Training")
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads, settings.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), settings)
    outputs = session.run(None, {model.graph.input[0].name: points})[-1]
    return model, outputs.reshape(len(points), -1).astype(np.float64)
