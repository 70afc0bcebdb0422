import signal

import numpy as np
import pytest

from tests.support.boards import wait_until
from tests.support.cli import succeed
from tests.support.fake_cyton import FakeCyton
from tests.support.fake_ganglion import FakeGanglion
from tests.support.hurried import Hurried, hurry

ULTRACORTEX = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"
DEFAULT_SETTINGS = {"060110X", "00Z"}  # gain 24 on the common reference, and no test current


def last_settings(fake):
    return {command[:2]: command[2:] for command in fake.commands if command[0] in "xz"}


def test_without_a_keyboard_check_prints_its_table_and_ends(monkeypatch):
    hurry(10, monkeypatch.setattr)
    heading, *rows = succeed("check", "--board", "simulated").out.splitlines()
    assert heading.split()[-1] == "Verdict"
    assert [row.split()[1] for row in rows] == ["C3", "Cz", "C4", "FC3", "FC4", "CP3", "CP4", "Pz"]
    assert all(row.endswith("good") for row in rows)


@pytest.mark.parametrize("driver", ["brainflow", "serial"])
def test_check_finds_each_fault_and_leaves_the_settings_as_they_were(tmp_path, driver):
    samples_uv = np.random.default_rng(0).normal(20_000, 15, (8, 5000))
    samples_uv[0] = 187_500
    samples_uv[1] = 0
    samples_uv[2] += 150 * np.sin(2 * np.pi * 60 * np.arange(5000) / 250)
    port = tmp_path / "port"
    with FakeCyton(str(port), samples_uv, speed=1.25, drop_every=20) as fake:
        fake.impedance_kohm[3:] = 1000, 5000, 5000, 5000, 10
        board = ("--board", "cyton", "--port", port, "--driver", driver)
        outcome = succeed("check", *board, "--montage", ULTRACORTEX, "--json")

    (summary,) = outcome.objects
    faults = [electrode["advice"].partition(":")[0] for electrode in summary["electrodes"]]
    assert faults == ["Railed", "Flat", "Mains hum", *4 * ["High impedance"], ""]
    assert [each["verdict"] for each in summary["electrodes"][3:]] == ["fair", *3 * ["bad"], "good"]
    assert "--gain 8" in summary["electrodes"][0]["advice"]
    assert "states 250 Hz, but delivers" in summary["warnings"][1]
    assert summary["warnings"][2].startswith("5% of the samples")
    assert "misses the motor cortex" in summary["warnings"][0]
    assert "misses the motor cortex" in outcome.err
    assert set(last_settings(fake).values()) == DEFAULT_SETTINGS


def test_stopping_halfway_through_the_impedance_test_restores_the_settings(tmp_path):
    port = tmp_path / "port"
    words = ("check", "--board", "cyton", "--port", port, "--driver", "serial")
    with FakeCyton(str(port), speed=2) as fake, Hurried(*words, speed=1, cwd=tmp_path) as command:
        wait_until(lambda: "z101Z" in fake.commands)
        assert command.end(signal.SIGTERM) == 0
        wait_until(lambda: set(last_settings(fake).values()) == DEFAULT_SETTINGS)
    assert "z801Z" not in fake.commands


def test_a_board_with_no_impedance_test_is_judged_by_its_signal():
    (summary,) = succeed("check", "--board", "synthetic", "--json").objects
    assert {electrode["impedance_kohm"] for electrode in summary["electrodes"]} == {None}
    assert any("cannot measure impedance" in warning for warning in summary["warnings"])


def test_a_ganglion_has_limits_of_its_own_and_its_reference_is_judged(tmp_path):
    with FakeGanglion(port := tmp_path / "port") as fake:
        fake.impedance_kohm = [5, 50, 100, 200, 300]
        outcome = succeed("check", "--board", "ganglion", "--port", port)

    rows = [row.split() for row in outcome.out.splitlines()[1:]]
    assert [row[5] for row in rows[:4]] == ["good", "good", "fair", "bad"]
    assert rows[4] == ["Reference", "300", "bad"]
    assert "reference electrode is bad, at 300 kΩ" in outcome.err
    assert "Hz" not in outcome.err  # 199 samples a second are near enough
