import pytest

from mubeta import Decoder, read_recording
from mubeta._scoring.outcomes import decode_run
from mubeta._scoring.score import score_runs
from mubeta._simulator import HIGH_SKILL, SimulatedPerson, simulate_run
from tests.support.artifacts import on_another_day
from tests.support.cli import succeed
from tests.support.decisions import core_of
from tests.support.long_rest import rest_trials_uv, through_a_rest
from tests.support.needs import real_data
from tests.support.quick import only_folds, two_folds

CLASSES = ("left", "right", "rest")


@pytest.fixture
def skilled_model(made_once):
    """Return train(*options): a model of a skilled person, with 40 trials of each class."""
    run = made_once("skilled.bdf", "simulate", "--classes=left,right,rest", "--skill", HIGH_SKILL)

    def train(*options):
        with only_folds(2 if options else None):
            return made_once(f"skilled-three{''.join(options)}.onnx", "train", run, *options)

    return train


def test_ten_minutes_of_rest_do_not_become_commands_for_a_skilled_simulated_person(skilled_model):
    rest_uv = SimulatedPerson(seed=1, skill=HIGH_SKILL).generate(600 * 250, None)
    run = simulate_run(classes=CLASSES, trials=20, seed=1, skill=HIGH_SKILL)

    outcome = through_a_rest(skilled_model(), rest_uv, run)

    assert outcome.false_per_minute <= 1
    assert min(outcome.without_rest.hit_rate, outcome.after_rest.hit_rate) >= 0.7
    assert outcome.after_rest.accuracy >= outcome.without_rest.accuracy - 0.05


def test_five_minutes_of_real_rest_do_not_become_commands(tmp_path):
    paths = [real_data(f"daisy/a-day2-run{run}.bdf") for run in range(1, 6)]
    succeed("train", *paths[:3], "-o", tmp_path / "m.onnx")
    day = [read_recording(path) for path in paths]

    outcome = through_a_rest(tmp_path / "m.onnx", rest_trials_uv(day, 300), day[3])

    assert outcome.false_per_minute <= 1
    assert outcome.after_rest.hit_rate >= 0.5
    assert outcome.after_rest.accuracy >= outcome.without_rest.accuracy - 0.1 - 1e-9


def test_without_a_rest_class_the_pauses_teach_the_gate(tmp_path):
    succeed("simulate", "-o", tmp_path / "r.bdf", "--skill", HIGH_SKILL, "--trials", 25)
    with two_folds():
        succeed("train", tmp_path / "r.bdf", "-o", tmp_path / "m.onnx")
    rest_uv = SimulatedPerson(seed=1, skill=HIGH_SKILL).generate(300 * 250, None)
    run = simulate_run(trials=10, seed=1, skill=HIGH_SKILL)

    outcome = through_a_rest(tmp_path / "m.onnx", rest_uv, run)

    assert outcome.false_per_minute <= 1
    assert outcome.without_rest.hit_rate >= 0.5


def test_allowing_fewer_false_commands_raises_the_threshold(variant_model):
    usual, strict = (variant_model("--method", "csp", *o) for o in ([], ["--false-commands=0.01"]))

    assert Decoder(strict).threshold > Decoder(usual).threshold


@pytest.mark.parametrize(("options", "least_share"), [((), 0.8), (("--classes=right,rest",), 0.9)])
def test_one_held_thought_is_one_command_and_the_next_is_another(
    skilled_model, options, least_share
):
    """Thoughts of 12 s with 8 s between them; a simulated one falters at times too."""
    path, counts = skilled_model(*options), []
    for seed in range(3, 6):
        decoder, person = Decoder(path), SimulatedPerson(seed=seed, skill=HIGH_SKILL)
        decoder.push(person.generate(30 * 250, None))
        for _ in range(10):
            decisions = decoder.push(person.generate(12 * 250, "right"))
            decisions += decoder.push(person.generate(8 * 250, None))
            counts.append(sum(decision.command == "right" for decision in decisions))

    assert counts.count(1) >= least_share * len(counts), counts


@pytest.mark.parametrize("options", [(), ("--method=fbcsp",)], ids=["adaptive", "not adaptive"])
def test_commands_come_on_a_day_with_other_gains_and_mixed_neighbours(skilled_model, options):
    decoder = core_of(skilled_model(*options))
    today = on_another_day(simulate_run("cyton", CLASSES, 12, 5, 0, HIGH_SKILL, baseline_s=30))

    score = score_runs([decode_run(decoder, today)], decoder.card.classes, decoder.card.window_s)

    assert score.hit_rate >= 0.5
    assert score.wrong_command_rate <= 0.15


def test_trials_with_no_rest_between_them_still_give_commands_and_a_warning(tmp_path):
    paths = [real_data(f"graz/s1-day{day}.edf") for day in (1, 2)]

    with two_folds():
        trained = succeed("train", paths[0], "-o", tmp_path / "m.onnx")

    assert "too little rest" in trained.err
    assert "unknown, and may be high" in trained.out
    [score] = succeed("evaluate", tmp_path / "m.onnx", paths[1], "--json").objects
    assert score["hit_rate"] > score["wrong_command_rate"]
