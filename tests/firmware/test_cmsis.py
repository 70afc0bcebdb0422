import numpy as np
from numpy.testing import assert_array_equal

from mubeta._decoding.fixed_point import Biquads
from mubeta._model.tables import FORMATS
from tests.support.c_builds import C_FILES, STRICT, run
from tests.support.c_calls import hostile_counts


def test_cmsis_dsp_would_filter_exactly_as_the_fixed_engine_does(exported, model, counts, tmp_path):
    tables, executable = model.tables(), tmp_path / "cmsis"
    signal = np.hstack([counts[:, :500], hostile_counts(model.card)]).astype(np.int64)
    run("gcc", "-std=c99", *STRICT, "-I", exported, C_FILES / "cmsis_model.c", "-o", executable)

    output = run(executable, input=signal.T.astype(np.int32).tobytes())

    steps = np.diff(signal, prepend=0).clip(-FORMATS.step_limit, FORMATS.step_limit)
    biquads = Biquads(tables.sections[tables.row_bands], signal.shape[1], FORMATS.coefficient_bits)
    expected = biquads.filter(tables.spatial @ steps >> FORMATS.spatial_shift)
    assert_array_equal(np.loadtxt(output.splitlines(), np.int64).T, expected)
    assert "#define MUBETA_CMSIS_POST_SHIFT 1\n" in (exported / "cmsis/mubeta_cmsis.h").read_text()
