import ast
import logging
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest

import mubeta
import mubeta_trainer
from tests.support.cli import succeed
from tests.support.needs import ROOT

# The bottom of the runtime, which the trainer's library may use too.
CORE = "_base _recordings _model _decoding _scoring _tuning"
# A module or folder may import only from those before it.
LAYERS = {
    "edge/mubeta": f"{CORE} _simulator _boards _streaming _firmware _outputs _inputs _live _web "
    "_guide _cli",
    "trainer/mubeta_trainer": "_chain _learning _methods _export _training _comparison _report "
    "_library _cli",
}
SOURCES = [path for package in LAYERS for path in (ROOT / package).rglob("*.py")]
TOO_HEAVY = {"mubeta_trainer", "scipy", "sklearn", "onnx", "matplotlib", "joblib", "pandas"}


def imports(place):
    for path in place.rglob("*.py") if place.is_dir() else [place.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_edge_never_imports_the_trainer_or_its_libraries():
    assert not {name[0] for name in imports(ROOT / "edge")} & TOO_HEAVY


@pytest.mark.parametrize("package", LAYERS)
def test_imports_between_folders_go_one_way(package):
    order, root = LAYERS[package].split(), ROOT / package
    assert {path.stem for path in root.glob("_[!_]*")} == set(order)

    for index, folder in enumerate(order):
        used = {name[1] for name in imports(root / folder) if name[0] == root.name and name[1:]}
        assert not used & set(order[index + 1 :]), folder


@pytest.mark.parametrize("folder", LAYERS["trainer/mubeta_trainer"].split())
def test_the_trainer_uses_only_the_core_and_its_commands_also_the_shared_options(folder):
    allowed = {*mubeta.__all__, "__version__", *CORE.split(), *["_cli"] * (folder == "_cli")}

    taken = imports(ROOT / "trainer/mubeta_trainer" / folder)

    assert {name[1] for name in taken if name[0] == "mubeta"} <= allowed


def test_no_modules_import_each_other_even_for_types_or_within_functions():
    modules = {".".join(path.with_suffix("").relative_to(ROOT).parts[1:]): path for path in SOURCES}
    graph = {
        name: {".".join(parts[:end]) for parts in imports(path) for end in (-1, None)} & {*modules}
        for name, path in modules.items()
    }

    assert len([*TopologicalSorter(graph).static_order()]) == len(SOURCES)


def test_only_a_commands_module_shares_its_name_with_another():
    names = Counter(path.name for path in SOURCES if path.parent.name != "_cli")

    assert {name for name, count in names.items() if count > 1} == {"__init__.py"}


def test_only_the_command_line_sets_up_logging_and_it_leaves_no_trace(simulated_run):
    def loggers():
        every = map(logging.getLogger, ("", "mubeta", "mubeta_trainer"))
        return [(each.level, each.handlers[:], each.filters[:]) for each in every]

    setting = re.compile(r"setLevel|basicConfig|logging\.disable|addHandler|\.handlers|propagate")
    before = loggers()

    succeed("info", simulated_run)

    assert loggers() == before
    assert [path.name for path in SOURCES if setting.search(path.read_text("utf-8"))] == ["main.py"]


@pytest.mark.parametrize(("engine", "unwanted"), [("float", set()), ("fixed", {"onnxruntime"})])
def test_replay_loads_nothing_heavy(model_path, simulated_run, engine, unwanted):
    words = ["replay", model_path, simulated_run, "--engine", engine]
    command = [sys.executable, "-X", "importtime", "-m", "mubeta", *words]

    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr

    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & (TOO_HEAVY | {"mne", "brainflow"} | unwanted)


@pytest.mark.parametrize("package", [mubeta, mubeta_trainer])
def test_the_public_names_are_those_in_the_reference(package):
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")

    assert {name for name in dir(package) if name[0] != "_"} == set(package.__all__)
    assert not [name for name in package.__all__ if f"`{name}" not in reference]
