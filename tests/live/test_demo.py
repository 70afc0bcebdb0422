import json
import re
import shutil
import signal
import subprocess
import sys
import threading
from urllib.request import ProxyHandler, build_opener

import pytest

from mubeta._cli import demo
from tests.support.boards import PATIENCE_S
from tests.support.cli import succeed
from tests.support.hurried import hurry


def test_the_demo_decodes_a_fresh_stream_and_says_that_it_is_simulated(
    tmp_path, monkeypatch, halves
):
    monkeypatch.chdir(tmp_path)
    out = succeed("demo").out
    assert "simulated" in out.splitlines()[0]
    rows = re.findall(r"^ +\d+ s +(\w+) +(\w+)", out, re.MULTILINE)
    n_right = sum(imagined == decoded for imagined, decoded in rows)
    assert f"{n_right} of {len(rows)} trials were decoded right" in out
    assert n_right >= 0.65 * len(rows) > 10
    assert not list(tmp_path.iterdir())


def test_the_demo_serves_live_decisions_until_it_is_stopped(model_path, monkeypatch):
    monkeypatch.setattr(demo, "_train", lambda train, path: shutil.copy(model_path, path))
    hurry(20, monkeypatch.setattr)
    states = []

    def watch(link):
        try:
            with build_opener(ProxyHandler({})).open(f"{link}updates", timeout=PATIENCE_S) as reply:
                updates = (json.loads(line[5:]) for line in reply if line.startswith(b"data:"))
                states.append(next(each for each in updates if each and each["live"]["decision"]))
        finally:
            signal.raise_signal(signal.SIGINT)

    def serve_and_watch(path, server, serve=demo._serve):
        threading.Thread(target=watch, args=[server.link]).start()
        serve(path, server)

    monkeypatch.setattr(demo, "_serve", serve_and_watch)
    assert "until Ctrl-C" in succeed("demo", "--web", "--web-port", 0).out
    assert sum(states[0]["live"]["decision"]["probabilities"]) == pytest.approx(1, abs=1e-4)
    assert states[0]["practice"]["file"] is None  # so the page promises no saved round


def test_the_command_list_loads_without_the_trainers_libraries():
    code = "import sys, mubeta._cli.main as m; m._parser('--help'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "sklearn", "onnx"} & set(loaded)
