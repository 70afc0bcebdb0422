import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test

from mubeta_trainer._comparison.ranking import p_values_against_best

SAMPLING_ERROR = 0.015  # three standard errors of 9,999 shuffles, at worst


@pytest.mark.parametrize(("only_first", "only_second"), [(12, 3), (9, 6), (5, 0), (4, 4)])
def test_two_methods_by_trial_get_mcnemars_exact_test(only_first, only_second):
    correct = [[1, 0]] * only_first + [[0, 1]] * only_second + [[1, 1]] * 30 + [[0, 0]] * 10

    p_values = p_values_against_best(np.array(correct, float))

    expected = binomtest(only_first, only_first + only_second).pvalue
    assert p_values == pytest.approx([1, expected], abs=SAMPLING_ERROR)


def test_each_step_is_scipys_exact_permutation_test_of_the_widest_gap():
    scores = np.random.default_rng(3).normal([0.66, 0.75, 0.71], 0.05, (6, 3))
    last, best, middle = scores.T
    assert last.mean() < middle.mean() < best.mean()

    def exact(*methods):
        def gap(*samples, axis):
            return np.ptp([sample.mean(axis=axis) for sample in samples], axis=0)

        options = {"permutation_type": "samples", "alternative": "greater", "n_resamples": np.inf}
        return permutation_test(methods, gap, **options).pvalue

    first_step = exact(best, middle, last)
    expected = [first_step, 1, max(first_step, exact(best, middle))]
    assert p_values_against_best(scores) == pytest.approx(expected, abs=SAMPLING_ERROR)


def test_of_many_equal_methods_one_is_seldom_called_behind():
    draws = np.random.default_rng(0).normal(size=(100, 8, 5))
    alarms = sum(p_values_against_best(scores).min() < 0.05 for scores in draws)
    assert binomtest(int(alarms), len(draws), 0.05, alternative="greater").pvalue > 0.05


def test_methods_that_never_differ_are_not_told_apart():
    assert p_values_against_best(np.ones((20, 3))).tolist() == [1, 1, 1]
