"""A model's band-passes for those who filter with CMSIS-DSP."""

from mubeta._firmware import c_text
from mubeta._model.tables import Tables

_INTRODUCTION = """\
/* This model's band-passes, for CMSIS-DSP's arm_biquad_cascade_df1_q31. The decoder does not need
 * this file. Give each row an instance, and a state of 4 * MUBETA_CMSIS_N_STAGES values:
 *
 *     arm_biquad_cascade_df1_init_q31(&instance[row], MUBETA_CMSIS_N_STAGES,
 *         mubeta_cmsis_coefficients[mubeta_cmsis_row_bands[row]], state[row],
 *         MUBETA_CMSIS_POST_SHIFT);
 *
 * A row's input is not the samples but their mixed steps, since the step is one of the filter's
 * zeros at 0 Hz:
 *
 *     step[channel] = this count - the last one, limited to +-MUBETA_CMSIS_STEP_LIMIT
 *     input[row] = (64-bit sum of mubeta_cmsis_spatial[row][channel] * step[channel])
 *                  >> MUBETA_CMSIS_SPATIAL_SHIFT
 *
 * The outputs are then the decoder's own, bit for bit, and cannot wrap.
 */
"""


def cmsis_header(tables: Tables) -> str:
    n_bands, n_sections, _ = tables.sections.shape
    constants = {
        "N_ROWS": len(tables.spatial),
        "N_STAGES": n_sections,
        "POST_SHIFT": 31 - tables.formats.coefficient_bits,
        "STEP_LIMIT": tables.formats.step_limit,
        "SPATIAL_SHIFT": tables.formats.spatial_shift,
    }
    return _INTRODUCTION + c_text.header(
        "MUBETA_CMSIS_H",
        "#include <stdint.h>\n",
        c_text.defines("MUBETA_CMSIS_", constants),
        "/* For each band, and in it each stage: b0, b1, b2, -a1, -a2. */\n"
        "static " + c_text.table("mubeta_cmsis_coefficients", tables.sections.reshape(n_bands, -1)),
        "static " + c_text.table("mubeta_cmsis_row_bands", tables.row_bands),
        "static " + c_text.table("mubeta_cmsis_spatial", tables.spatial),
    )
