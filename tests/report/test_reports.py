import base64
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from mubeta._model.file import read_model
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from mubeta_trainer._export.model_file import assemble
from mubeta_trainer._methods import METHODS, method_class
from mubeta_trainer._report import pages
from mubeta_trainer._report.model_sections import method_section
from mubeta_trainer._training.dataset import gather
from mubeta_trainer._training.folds import NO_TRIALS, search
from tests.support.artifacts import clenching
from tests.support.browser import chromium
from tests.support.cli import refusal, succeed
from tests.support.needs import ROOT, real_data
from tests.support.quick import only_folds, two_folds

MARKUP = "<img src=x onerror=alert(1)>"
CLASSES = (MARKUP, "$x_1$", "_左手 & `脚`")
CHANNELS = ("C3", "C4", "<b>$\\oops$", "ch4")
PHONE_PX = 360


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """The three reports on a file, classes and channels with awkward names."""
    folder = tmp_path_factory.mktemp("reports")
    stem = "&lt;b&gt;" if sys.platform == "win32" else MARKUP  # there no name may hold a <
    run, model = folder / f"{stem}.bdf", folder / "左.onnx"
    write_bdf(run, replace(simulate_run("ganglion", CLASSES, 10, skill=1), channels=CHANNELS))
    commands = {
        "train": (run, "-o", model, "--method", "classbands"),
        "evaluate": (model, run, "--threshold", 0.97),
        "compare": (run, "--methods", "csp,cssp", "--jobs", 1),
    }
    for command, words in commands.items():
        with two_folds():
            succeed(command, *words, "--report", folder / f"{command}.html")
    return {command: folder / f"{command}.html" for command in commands}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser):
    """Return show(path): a phone-sized page, which may ask for nothing else and log nothing."""
    page = browser.new_page(viewport={"width": PHONE_PX, "height": 700})
    events = []
    page.on("request", lambda r: r.is_navigation_request() or events.append(r.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))

    def visit(path):
        page.goto(path.as_uri())
        return page

    yield visit
    page.close()
    assert not events


def texts_in_pictures(page):
    sources = page.eval_on_selector_all("img", "images => images.map(image => image.src)")
    drawings = (ElementTree.fromstring(base64.b64decode(s.partition(",")[2])) for s in sources)
    return {text.text for svg in drawings for text in svg.findall(".//{*}text")}


@pytest.mark.parametrize("command", ["train", "evaluate", "compare"])
def test_a_report_stands_alone_fits_a_phone_and_keeps_names_as_text(reports, show, command):
    page = show(reports[command])
    assert page.locator("script, link, b:text-is('$\\\\oops$')").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_PX
    images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert images
    assert all(width > 0 and len(alt) > 20 for width, alt in images)
    assert f"{MARKUP}.bdf" in page.inner_text("header")
    assert set(page.locator(".confusion tbody th").all_inner_texts()) == set(CLASSES)


def test_names_stay_text_in_the_pictures(reports, show):
    assert {*CLASSES, *CHANNELS} <= texts_in_pictures(show(reports["train"]))


def test_the_verdict_comes_first_and_the_methods_picture_last(reports, show):
    verdict, *titles = show(reports["train"]).locator("h2").all_inner_texts()
    assert verdict.startswith("This model ")
    assert titles == [
        "What it is good for",
        "The score against chance",
        "Confused classes",
        "Accuracy through a trial",
        "Where its signals come from",
        "The spectrum of each class",
        "Signal quality",
        "The fixed engine against float",
        "What classbands found",
    ]


def test_the_figures_are_the_models_own(reports, show):
    page = show(reports["train"])
    score = read_model(reports["train"].with_name("左.onnx")).card.validation
    cells = [int(text) for text in page.locator(".confusion td").all_inner_texts()]
    assert cells == np.ravel(score["confusion"]).tolist()
    tiles = page.locator(".tiles b").all_inner_texts()
    assert tiles[:3] == [use["grade"].capitalize() for use in score["uses"].values()]
    assert tiles[3] == f"{score['balanced_accuracy']:.1%}"


def test_channels_with_no_place_get_bars_beside_the_head(reports, show):
    first = show(reports["train"]).locator(".maps figure").first
    alts = [image.get_attribute("alt") for image in first.locator("img").all()]
    assert [alt.partition(" of ")[0] for alt in alts] == ["A scalp map", "A bar chart"]


def test_evaluate_shows_the_filters_and_warns_of_training_data(reports, show):
    page = show(reports["evaluate"])
    assert page.locator("h2").last.inner_text() == "The frequencies it listens to"
    assert "flatters" in page.inner_text(".verdict")
    assert "flatters" not in reports["train"].read_text(encoding="utf-8")


def test_faulty_signal_of_one_class_still_gets_a_report(model_path, tmp_path, show):
    run = simulate_run(classes=("left",), trials=6, seed=5)
    run.samples_uv[run.channels.index("Pz")] = 0
    run.samples_uv[run.channels.index("Cz")] += 900 * np.sin(
        np.arange(run.samples_uv.shape[1]) * 0.4 * np.pi
    )
    run.samples_uv[:, 1500:2000] = np.nan
    write_bdf(tmp_path / "run.bdf", run)

    succeed("evaluate", model_path, tmp_path / "run.bdf", "--report", tmp_path / "report.html")

    page = show(tmp_path / "report.html")
    assert set(page.locator(".electrodes .bad b").all_inner_texts()) == {"Cz", "Pz"}
    for remark in ("Pz. Flat", "Cz. Mains hum", "500 of", "Pz was flat"):
        assert remark in page.inner_text("main")


def test_an_artifact_is_the_first_thing_that_the_page_says(tmp_path, show):
    write_bdf(tmp_path / "run.bdf", clenching(simulate_run("ganglion", trials=10)))
    words = ("-o", tmp_path / "m.onnx", "--method", "csp", "--report", tmp_path / "r.html")
    with two_folds():
        succeed("train", tmp_path / "run.bdf", *words)
    page = show(tmp_path / "r.html")
    assert page.inner_text(".verdict").startswith("Doubtful")
    assert page.title().endswith(": doubtful")
    background = page.locator(".verdict").evaluate("each => getComputedStyle(each).backgroundColor")
    assert background == "rgb(169, 45, 34)"
    assert "tense muscle" in page.inner_text(".verdict")
    assert "Looks like muscle" in page.inner_text(".maps")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_picture(method):
    dataset = gather({"run": simulate_run("ganglion", trials=6)})
    estimator, model = search(dataset, NO_TRIALS, method_class(method)())
    page = method_section(assemble(model, no_tables="-"), estimator).source
    assert "data:image/svg+xml" in page
    assert ("it listens to" if method == "auto" else f"What {method} found") in page


@pytest.mark.parametrize(
    ("report", "cause"),
    [("nowhere/r.html", "does not exist"), ("r.pdf", "End its name"), ("m.html", "the model")],
)
def test_a_bad_report_path_is_refused_before_anything_is_read(tmp_path, report, cause):
    words = ("train", tmp_path / "absent.bdf", "-o", tmp_path / "m.html")
    assert cause in refusal(*words, "--report", tmp_path / report)


@pytest.mark.parametrize("command", [("train", "-o", "m.onnx"), ("compare",)])
def test_missing_matplotlib_is_noticed_before_anything_is_read(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[train]" in refusal(*command, "absent.bdf", "--report", "r.html")


def test_a_failed_report_loses_neither_the_model_nor_the_old_report(reports, tmp_path, monkeypatch):
    (run,) = reports["train"].parent.glob("*.bdf")
    model, report = tmp_path / "m.onnx", tmp_path / "r.html"
    report.write_text("old")
    monkeypatch.setattr(pages, "_signal_sections", lambda *_: 1 / 0)

    with only_folds(1):
        message = refusal("train", run, "--method", "csp", "-o", model, "--report", report)

    assert f"The model is saved as {model}" in message
    assert read_model(model).card.method == "csp"
    assert report.read_text() == "old"
    assert set(tmp_path.iterdir()) == {model, report}


def test_libraries_are_imported_only_when_they_are_needed(reports, tmp_path):
    (run,) = reports["train"].parent.glob("*.bdf")
    script = """
import sys
import mubeta_trainer._cli.compare, mubeta_trainer._cli.train
from mubeta._cli.main import main
assert not {"scipy", "sklearn", "joblib", "onnx"} & set(sys.modules)
from tests.support.quick import only_folds
with only_folds(1):
    assert main(["train", sys.argv[1], "--method", "csp", "-o", sys.argv[2]]) == 0
assert not {"matplotlib", "distributed"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, run, tmp_path / "m.onnx"], check=True, cwd=ROOT)


def test_an_evaluations_report_gives_the_threshold_that_it_was_scored_with(reports):
    assert "--threshold 0.97" in reports["evaluate"].read_text("utf-8")


def test_slow_waves_at_the_top_of_the_head_are_not_called_eyes(tmp_path):
    runs = [real_data(f"ganglion/moved-run{number}.bdf") for number in (1, 2)]

    report = tmp_path / "r.html"

    with only_folds(1):
        succeed("train", *runs, "-o", tmp_path / "m.onnx", "--report", report)

    assert "like movement" in report.read_text("utf-8")
    assert "like eyes" not in report.read_text("utf-8")
