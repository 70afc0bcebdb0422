"""Plant small faults where a silent one does harm, and count how many the tests catch.

Cosmic Ray makes the mutants. A sample takes places in a module at random, and one mutation at each;
else the dozen crude ones that each arithmetic sign has would flatter the share. A mutant lives only
in the memory of a forked process, so the tree is never changed.
"""

import argparse
import ast
import difflib
import importlib.machinery
import multiprocessing
import os
import random
import resource
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

EDGE, TRAINER = "edge/mubeta/_", "trainer/mubeta_trainer/_"
# The faults of each must be caught by the one file that mirrors it, as tests/boards/test_clock.py.
MODULES = [
    *(f"{EDGE}streaming/{name}.py" for name in ("decoder", "feed", "stored_settings")),
    *(f"{EDGE}decoding/{name}.py" for name in ("trigger", "quality")),
    *(f"{EDGE}decoding/{name}.py" for name in ("fixed_point", "fixed_engine")),
    *(f"{EDGE}decoding/{name}.py" for name in ("belief", "ballot", "dealing")),
    *(f"{EDGE}decoding/{name}.py" for name in ("question_rule", "trial_rule")),
    *(f"{EDGE}decoding/{name}.py" for name in ("channel_monitor", "levels", "holding")),
    *(f"{EDGE}decoding/{name}.py" for name in ("repair", "silence", "responses", "prompter")),
    *(f"{EDGE}scoring/{name}.py" for name in ("outcomes", "verdict", "uses", "calibrating")),
    *(f"{EDGE}tuning/{name}.py" for name in ("gate", "tune", "editing", "handover")),
    *(f"{EDGE}outputs/{name}.py" for name in ("fan_out", "output", "guard")),
    *(f"{EDGE}outputs/{name}.py" for name in ("guard_child", "pins_child")),
    *(f"{EDGE}guide/{name}.py" for name in ("model_in_use", "folder", "use")),
    *(f"{EDGE}inputs/{name}.py" for name in ("messages", "udp_port")),
    *(f"{TRAINER}training/{name}.py" for name in ("gate_fitting", "folds")),
    *(f"{EDGE}boards/{name}.py" for name in ("losses", "clock")),
    *(f"{EDGE}recordings/{name}.py" for name in ("timeline", "units", "resampling")),
    *(f"{EDGE}recordings/{name}.py" for name in ("recording_file", "detection")),
    *(f"{EDGE}recordings/formats/{name}.py" for name in ("edf", "table", "sd_card", "xdf")),
    f"{EDGE}recordings/formats/mne_files.py",
]
LEAST_SHARE = 0.9
MOST_BYTES = 6 * 2**30  # a mutant may ask for any amount
LIBRARIES = "pytest hypothesis scipy.signal scipy.stats sklearn.svm sklearn.tree onnx mne.io edfio"
FORKS = multiprocessing.get_context("forkserver")


def sample(path, count, seed):
    """Return the sources of `count` mutants of a module."""
    from cosmic_ray import plugins
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.mutating import mutate_code

    source = Path(path).read_text(encoding="utf-8")
    nodes, places = list(ast_nodes(get_ast(source))), defaultdict(list)
    for kind in map(plugins.get_operator, sorted(plugins.operator_names())):
        if not kind.arguments():
            spans = (span for node in nodes for span in kind().mutation_positions(node))
            for occurrence, span in enumerate(spans):
                places[span].append((kind(), occurrence))
    rng, mutants = random.Random(f"{seed} {path}"), []
    for span in rng.sample(sorted(places), len(places)):
        mutant = mutate_code(source, *rng.choice(places[span]))
        if without_annotations(mutant) not in (None, without_annotations(source)):
            mutants.append(mutant)
        if len(mutants) == count:
            break
    return mutants


def without_annotations(source):
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return None
    for node in ast.walk(tree):
        vars(node).update(annotation=None, returns=None)
    return ast.dump(tree)


def passes(path, source, limit_s):
    process = FORKS.Process(target=run_tests, args=(path, source))
    process.start()
    process.join(limit_s)
    process.kill()
    process.join()
    return process.exitcode == 0


def run_tests(path, source):
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    loader, target = importlib.machinery.SourceFileLoader, str(Path(path).resolve())
    get_code = loader.get_code
    loader.get_code = lambda self, name: (
        compile(source, target, "exec") if self.path == target else get_code(self, name)
    )
    tests = Path("tests", Path(path).parts[2].lstrip("_"), f"test_{Path(path).name}")
    with tempfile.TemporaryDirectory() as scratch:
        options = ["-x", "--tb=no", "-p", "no:cacheprovider", "-p", "pytest_timeout"]
        sys.exit(pytest.main([*options, "--basetemp", scratch, str(tests)]))


def survivors(path, mutants, pool):
    source, start_s = Path(path).read_text(encoding="utf-8"), time.monotonic()
    if not passes(path, source, None):
        sys.exit(f"The tests of {path} fail without any fault.")
    limit_s = 20 + 4 * (time.monotonic() - start_s)  # beyond that, a mutant has hung
    alive = pool.map(lambda mutant: passes(path, mutant, limit_s), mutants)
    for mutant in (mutant for mutant, is_alive in zip(mutants, alive, strict=True) if is_alive):
        _, _, *change = difflib.unified_diff(source.splitlines(), mutant.splitlines(), n=0)
        yield "\n".join(f"    {line.rstrip()}" for line in change)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of the paths of the modules (default: all)")
    parser.add_argument("--count", type=int, default=15, help="mutants of each module")
    parser.add_argument("--seed", type=int, default=0, help="another gives a fresh sample")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    FORKS.set_forkserver_preload(LIBRARIES.split())
    n_mutants = n_alive = 0
    with tempfile.TemporaryDirectory() as files, ThreadPoolExecutor(args.jobs) as pool:
        os.environ |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
        os.environ.setdefault("MUBETA_TEST_FILES", files)  # so that models are trained only once
        for path in MODULES:
            if any(part in path for part in args.parts or [""]):
                mutants = sample(path, args.count, args.seed)
                alive = list(survivors(path, mutants, pool))
                n_mutants, n_alive = n_mutants + len(mutants), n_alive + len(alive)
                score = f"{len(mutants) - len(alive)} of {len(mutants)} killed"
                print(f"{path}: {score}", *alive, sep="\n", flush=True)
    share = 1 - n_alive / n_mutants
    print(f"{n_mutants - n_alive} of {n_mutants} killed: {share:.1%}")
    print("A survivor that changes no behaviour needs no test. Any other does.")
    return share < LEAST_SHARE


if __name__ == "__main__":
    sys.exit(main())
