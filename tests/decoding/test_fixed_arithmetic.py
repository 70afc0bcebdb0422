import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter

from mubeta._decoding.fixed_point import Biquads, exp_of_minus, log, weigh


@given(st.integers(1, 2**63 - 1) | st.integers(1, 1000))
def test_log_is_within_four_units(value):
    assert abs(log(np.array([value]))[0] - math.log(value) * 2**16) <= 4


@given(st.integers(0, 2**32) | st.integers(0, 2**18))
def test_exp_is_within_an_eighth_of_a_thousandth(value):
    expected = math.exp(-value / 2**16) * 2**24

    assert abs(exp_of_minus(np.array([value]))[0] - expected) <= 1.25e-4 * expected + 3
    assert weigh([7, 7 - value]) == exp_of_minus(np.array([0, value])).tolist()


@given(n_sections=st.integers(1, 6), hop=st.integers(10, 30), n_rows=st.integers(1, 7))
def test_biquads_equal_the_difference_equation_written_plainly(n_sections, hop, n_rows):
    bands = [(0.1 * row, 0.1 * row + 0.15) for row in range(1, n_rows + 1)]
    sos = [butter(n_sections, band, "bandpass", output="sos") for band in bands]
    sections = np.rint(np.array(sos)[..., [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1] * 2**30).astype(int)
    rows = np.random.default_rng(hop).integers(-(2**24), 2**24, (n_rows, 3 * hop))
    expected = []
    for cascade, row in zip(sections.tolist(), rows.tolist(), strict=True):
        x = [0, 0, *row]
        for b0, b1, b2, a1, a2 in cascade:
            y = [0, 0]
            for t in range(2, len(x)):
                y.append(
                    (b0 * x[t] + b1 * x[t - 1] + b2 * x[t - 2] + a1 * y[-1] + a2 * y[-2]) >> 30
                )
            x = y
        expected.append(x[2:])
    biquads = Biquads(sections, hop, 30)

    got = [biquads.filter(chunk).copy() for chunk in np.split(rows, 3, axis=1)]

    assert np.hstack(got).tolist() == expected
