"""The user's own classifiers and selectors, from scikit-learn to the engines."""

from functools import cache

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.semi_supervised import LabelSpreading
from sklearn.svm import SVC, LinearSVC

import mubeta
from mubeta import InputError
from mubeta._decoding.core import DecoderCore
from mubeta._simulator import simulate_run
from mubeta_trainer import CSP, CSSP, FBCSP, OSSSF, SCSP, train
from mubeta_trainer._export import conversion
from mubeta_trainer._export.model_file import assemble, export_checked
from mubeta_trainer._learning.scikit import name_of
from mubeta_trainer._training import folds
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, search
from tests.support.cli import refusal, succeed
from tests.support.planted import rhythms
from tests.support.quick import two_folds

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

FLOAT_ONLY = [
    RandomForestClassifier(10),
    GradientBoostingClassifier(n_estimators=10),
    MLPClassifier(8, max_iter=60),
    SVC(),
    CalibratedClassifierCV(SVC(), ensemble=False),
    make_pipeline(PolynomialFeatures(), LDA(solver="lsqr", shrinkage=0.1)),
    make_pipeline("passthrough", KNeighborsClassifier()),
]
LINEAR = [
    make_pipeline(StandardScaler(), LogisticRegression()),
    make_pipeline(PCA(2), LDA()),
    LinearSVC(),
    SVC(kernel="linear"),
]


@cache
def dataset(n_classes):
    classes = ("left", "right", "rest")[:n_classes]
    return gather({"run": simulate_run("ganglion", classes, 10, skill=1)})


def drafted(estimator, n_classes=2):
    return search(dataset(n_classes), NO_TRIALS, estimator)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("classifier", FLOAT_ONLY + LINEAR, ids=name_of)
def test_the_file_answers_as_scikit_learn_does(classifier, n_classes):
    estimator, float_model = drafted(CSP(classifier=classifier), n_classes)
    unseen_uv = simulate_run("ganglion", ("left", "right"), 2, seed=1, skill=1).samples_uv
    features, peer = float_model.chain.log_powers(unseen_uv), estimator.classifier_

    model = export_checked(float_model, unseen_uv)

    for engine in ("float", "fixed") if classifier in LINEAR else ("float",):
        decisions = DecoderCore(model, engine).push(unseen_uv)
        ours = np.array([list(decision.probabilities.values()) for decision in decisions])
        if hasattr(peer, "predict_proba"):
            assert np.quantile(abs(ours - peer.predict_proba(features)), 0.97) < 0.005
        else:
            assert np.mean(ours.argmax(axis=1) == peer.predict(features)) > 0.97
    if classifier not in LINEAR:
        with pytest.raises(InputError, match=r"float engine only.*not linear"):
            DecoderCore(model, "fixed")
    assert not hasattr(classifier, "classes_")


def test_a_forest_goes_the_whole_way_but_not_into_c(two_runs, tmp_path):
    estimator = FBCSP(selector=SelectKBest(k=2), classifier=RandomForestClassifier(10), adapt=True)
    with two_folds():
        model = train(two_runs[1], estimator)
    model.save(path := tmp_path / "m.onnx")
    model.write_report(tmp_path / "m.html")

    assert mubeta.evaluate(path, two_runs[0]).balanced_accuracy > 0.75
    assert "RandomForestClassifier, has no integer form" in refusal(
        "export-c", path, "-o", tmp_path / "c"
    )
    assert "RandomForestClassifier(n_estimators=10)" in succeed("info", path).out


@pytest.mark.parametrize("classifier", [GaussianProcessClassifier(), LabelSpreading()], ids=name_of)
def test_one_that_cannot_be_converted_is_refused_before_any_search(
    two_runs, monkeypatch, classifier
):
    monkeypatch.setattr(folds, "search", None)
    with pytest.raises(InputError, match="cannot go into a model file"):
        train(two_runs[1], FBCSP(classifier=classifier))


def test_a_conversion_that_answers_otherwise_is_refused(monkeypatch):
    real = conversion._converted

    def faulty(layer, **options):
        model, outputs = real(layer, **options)
        return model, outputs**2

    monkeypatch.setattr(conversion, "_converted", faulty)
    with pytest.raises(InputError, match="other probabilities"):
        assemble(drafted(CSP(classifier=MLPClassifier(8, max_iter=60)))[1])


@pytest.mark.parametrize("method", [CSSP, SCSP, OSSSF])
def test_the_other_methods_take_one_too_and_seed_it(method):
    epochs = rhythms([(9, 13)] * 2, counts=6, n_channels=2)
    model = method(100, cue_s=2, classifier=RandomForestClassifier(3), random_state=7)
    forest = model.fit(epochs.samples, epochs.labels).classifier_
    assert (len(forest.estimators_), forest.random_state) == (3, 7)


def test_a_selector_decides_which_bands_run():
    epochs = rhythms([(9, 11)] * 2)
    assert epochs.fit("fbcsp", selector=SelectKBest(k=1)).bands_hz_.tolist() == [[8, 12]]
    assert len(epochs.fit("fbcsp", selector=SelectKBest(k="all")).bands_hz_) == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classifier": LinearRegression()}, "neither probabilities nor margins"),
        ({"classifier": LogisticRegression}, "no scikit-learn estimator"),
        ({"classifier": MultinomialNB()}, "may be negative"),
        ({"selector": PCA()}, "cannot say which features"),
        ({"selector": SelectKBest(k=0)}, "kept no feature"),
    ],
)
def test_unusable_parts_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        rhythms([(9, 13)] * 2, counts=5).fit("fbcsp", **options)
