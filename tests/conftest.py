import gc
import os
from pathlib import Path

# Tests run side by side, and small matrices gain nothing from threads.
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import onnxruntime before mubeta does
# Without these two, no live command asks the desktop to stay awake.
os.environ.pop("XDG_CURRENT_DESKTOP", None)
os.environ.pop("XDG_SESSION_TYPE", None)

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.support.cli import succeed
from tests.support.needs import real_data
from tests.support.quick import only_folds, shorten_scoring, shorten_training, two_folds

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")
shorten_scoring()
shorten_training()


def pytest_collection_modifyitems(items):
    """Begin with the browser's long tests, so that no core waits for one at the end."""
    items.sort(key=lambda item: item.path.parent.name != "web")
    gc.freeze()  # or the garbage collector would go through all the libraries again and again


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep the models that the tests compile out of the user's cache."""
    os.environ["CACHE_DIRECTORY"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Return make(name, *words): the file that a command writes, shared by all the workers."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = Path(os.environ.get("MUBETA_TEST_FILES", folder))  # which outlasts one run of pytest

    def make(name, *words):
        path = folder / name
        with FileLock(path.with_name(f"{name}.lock")):
            if not path.exists():
                succeed(*words, "-o", path)
        return path

    return make


@pytest.fixture(scope="session")
def simulated_run(made_once):
    """A simulated Cyton run with 20 trials each of left, right and rest."""
    return made_once("run.bdf", "simulate", "--classes", "left,right,rest", "--trials", 20)


@pytest.fixture(scope="session")
def model_path(made_once, simulated_run):
    """The default model, trained on `simulated_run`."""
    return made_once("default.onnx", "train", simulated_run)


@pytest.fixture(scope="session")
def daisy_run(made_once):
    """Return make(seed): a short simulated run of left, right and rest at 125 Hz."""
    words = ("simulate", "--board", "daisy", "--classes", "left,right,rest", "--trials", 10)
    return lambda seed: made_once(f"daisy{seed}.bdf", *words, "--skill", 0.8, "--seed", seed)


@pytest.fixture(scope="session")
def variant_model(made_once, daisy_run):
    """Return train(*options): a model of seven channels of `daisy_run(0)`."""

    def train(*options):
        words = ("train", daisy_run(0), "--channels", "C4,Cz,C3,FC3,FC4,CP3,CP4", *options)
        with only_folds(1):
            return made_once(f"variant{''.join(options)}.onnx", *words)

    return train


@pytest.fixture(scope="session")
def real_model(made_once):
    """Return train(*options): a left/rest/right model of two real Cyton + Daisy runs."""

    def train(*options):
        runs = [real_data(f"daisy/a-day2-run{run}.bdf") for run in (1, 2)]
        with only_folds(None if "auto" in options else 1):  # only its commands are judged
            return made_once(f"real{''.join(options)}.onnx", "train", *runs, *options)

    return train


@pytest.fixture
def halves():
    """Make `train` and `tune` use two folds. Fixtures of the session are made before this one."""
    with two_folds():
        yield


@pytest.fixture
def yesterdays_folder(made_once, tmp_path):
    """A folder of `start` in which the simulated person has a working switch."""
    run = made_once("switch.bdf", "simulate", "--classes", "right,rest", "--trials", 20)
    model, folder = made_once("switch.onnx", "train", run), tmp_path / "me"
    for made, name in ((run, "recordings/*_calibration"), (model, "models/*_trained")):
        path = folder / f"{name.replace('*', '2026-01-01_10-00-00')}_simulated{made.suffix}"
        path.parent.mkdir(parents=True)
        path.write_bytes(made.read_bytes())
    (folder / "mubeta.toml").write_text('version = 1\n\n[board]\nname = "simulated"\n')
    return folder
