import socket
from contextlib import contextmanager

import dask
import pytest
from distributed import LocalCluster

from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from mubeta_trainer._comparison import jobs
from tests.support.cli import refusal, succeed
from tests.support.needs import real_data

BOTH = ("--methods", "csp,cssp", "--json")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two days each of a skilled simulated person, and of one with no skill."""
    folder = tmp_path_factory.mktemp("study")
    for person, skill in (("skilled", 1), ("unskilled", 0)):
        for day in (1, 2):
            run = simulate_run("ganglion", trials=8, seed=day, skill=skill)
            write_bdf(folder / f"{person}-day{day}.bdf", run)
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def in_one_process(study):
    return succeed("compare", *study[:2], *BOTH, "--jobs", 1)


@contextmanager
def cluster_on_loopback(n_workers):
    with LocalCluster(
        host="127.0.0.1",
        n_workers=n_workers,
        threads_per_worker=2,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def test_files_are_one_persons_runs_by_default(in_one_process):
    (result,) = in_one_process.objects
    best, other = result["methods"]
    assert result["people"] == [{"name": "", "folds": 2, "folds_by": "run"}]
    assert (result["paired_by"], result["best"]) == ("trial", best["method"])
    assert best["balanced_accuracy"] >= other["balanced_accuracy"] > 0.7
    assert best["p_value"] is None
    assert 0 < other["p_value"] <= 1


def test_people_are_scored_apart_and_paired(study):
    words = ("--layout", "PERSON-DAY.bdf", "--methods", "csp,cssp", "--json", "--jobs", 1)
    (result,) = succeed("compare", *study, *words).objects
    assert [(p["name"], p["folds_by"]) for p in result["people"]] == [
        ("skilled", "day"),
        ("unskilled", "day"),
    ]
    assert result["paired_by"] == "person"
    for method in result["methods"]:
        skilled, unskilled = (score["balanced_accuracy"] for score in method["scores"])
        assert skilled > 0.8 > 0.7 > unskilled
        assert method["balanced_accuracy"] == pytest.approx((skilled + unskilled) / 2)


def test_a_score_is_the_one_that_train_prints_for_the_same_folds(study, tmp_path):
    (result,) = succeed("compare", study[2], "--methods", "csp", "--json", "--jobs", 1).objects
    succeed("train", study[2], "--method", "csp", "-o", tmp_path / "model.onnx")
    (card,) = succeed("info", tmp_path / "model.onnx", "--json").objects
    del card["validation"]["uses"]  # which `compare` does not rehearse
    assert result["methods"][0]["scores"] == [card["validation"]]


def test_a_method_that_cannot_fit_is_reported_and_the_rest_go_on(study):
    words = ("compare", *study[:2], "--adapt", "--jobs", 1, "--methods")
    out = succeed(*words, "cssp,csp").out
    assert "cssp could not be fitted" in out
    assert "--method csp" in out
    assert "No method could be fitted" in refusal(*words, "cssp")


def test_bad_input_is_refused_with_its_owner(study):
    assert "Choose from auto" in refusal("compare", study[0], "--methods", "csp,best")
    assert "given twice" in refusal("compare", study[0], study[0])
    assert "error: skilled: " in refusal(
        "compare", *study, "--layout", "PERSON-*", "--classes", "left,feet"
    )


def test_all_cores_give_the_result_of_one(study, in_one_process, capfd):
    outcome = succeed("compare", *study[:2], *BOTH)
    assert outcome.out == in_one_process.out
    assert "warning" not in (outcome.err + capfd.readouterr().err).lower()


def test_a_cluster_does_the_work_and_gives_the_same_result(study, in_one_process, recwarn):
    less_than_a_data_set = dask.config.set(
        {"distributed.admin.large-graph-warning-threshold": "1MB"}
    )
    with less_than_a_data_set, cluster_on_loopback(n_workers=1) as cluster:
        outcome = succeed("compare", *study[:2], *BOTH, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert outcome.out == in_one_process.out
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


def test_a_cluster_without_workers_is_refused(study, monkeypatch):
    monkeypatch.setattr(jobs, "CLUSTER_TIMEOUT_S", 2)
    with cluster_on_loopback(n_workers=0) as cluster:
        message = refusal("compare", study[0], "--scheduler", cluster.scheduler_address)
    assert "has no workers" in message


def test_an_unreachable_scheduler_is_refused(study, monkeypatch):
    monkeypatch.setattr(jobs, "CLUSTER_TIMEOUT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        message = refusal("compare", study[0], "--scheduler", address)
    assert f"Cannot reach a Dask scheduler at {address}" in message


def test_it_says_that_the_files_were_pooled_and_favours_no_method_for_real_movement():
    runs = [real_data(f"ganglion/moved-run{number}.bdf") for number in (1, 2)]

    out = " ".join(succeed("compare", *runs, "--methods", "csp", "--jobs", 1).out.split())

    assert "All 2 recordings were taken as one person's" in out
    assert "may come from eyes, muscle or movement, so they favour no method" in out
