"""How far each stage of the fixed engine is from floating point, and how near to overflowing.

Run as `python -m benchmarks.integer_error RECORDING MODEL...`. Each stage is compared with the same
stage in float64, given the same integer input and tables; the probabilities are compared with the
float engine's, and so take in everything. Only decisions whose quality is ok count.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import sosfilt

from mubeta import Decoder
from mubeta._base.arrays import Floats, Ints
from mubeta._base.headsets import UV_PER_COUNT
from mubeta._decoding import fixed_point
from mubeta._decoding.c_code.bounds import find_bounds
from mubeta._decoding.fixed_point import Biquads
from mubeta._decoding.inputs import rows_for
from mubeta._model.file import read_model
from mubeta._model.tables import FORMATS, VALUE_BITS, Tables
from mubeta._recordings.gaps import hold_over_lost
from mubeta._recordings.reading import read_recording


def function_errors() -> dict[str, float]:
    values = np.rint(2 ** np.linspace(0, 62, 1_000_001)).astype(np.int64)
    logs = fixed_point.log(values) / 2**VALUE_BITS
    arguments = np.arange(2 * fixed_point.EXP_REACH)
    exponentials = fixed_point.exp_of_minus(arguments) / 2**fixed_point.EXP_BITS
    return {
        "log": abs(logs - np.log(values)).max(),
        "exp": abs(exponentials - np.exp(-arguments / 2**VALUE_BITS)).max(),
    }


def filter_errors(tables: Tables, samples_uv: Floats) -> tuple[float, float]:
    """Return the worst row's error as a share of its median size, once mixed and once filtered."""
    held = hold_over_lost(samples_uv, before=np.nan_to_num(samples_uv[:, 0]))
    counts = np.rint(held / UV_PER_COUNT).astype(np.int64)
    steps = fixed_point.saturate(np.diff(counts), FORMATS.step_limit)
    mixed = tables.spatial @ steps >> FORMATS.spatial_shift
    sections = tables.sections[tables.row_bands]
    filtered = Biquads(sections, mixed.shape[1], FORMATS.coefficient_bits).filter(mixed)
    sos = np.insert(sections / 2**FORMATS.coefficient_bits * [1, 1, 1, -1, -1], 3, 1, axis=2)
    return (
        _relative_error(mixed, tables.spatial @ steps / 2**FORMATS.spatial_shift),
        _relative_error(filtered, np.array(list(map(sosfilt, sos, mixed)))),
    )


def _relative_error(rounded: Ints, exact: Floats) -> float:
    return (np.median(abs(rounded - exact), axis=1) / np.median(abs(exact), axis=1)).max()


def probability_errors(path: Path, samples_uv: Floats) -> tuple[Floats, float]:
    """Return each clean decision's largest difference, and the share of labels that agree."""
    engines = (Decoder(path, engine).push(samples_uv) for engine in ("float", "fixed"))
    pairs = [(a, b) for a, b in zip(*engines, strict=True) if a.quality == b.quality == "ok"]
    errors = [
        max(abs(p - b.probabilities[k]) for k, p in a.probabilities.items()) for a, b in pairs
    ]
    return np.array(errors), float(np.mean([a.label == b.label for a, b in pairs]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, metavar="RECORDING")
    parser.add_argument("models", nargs="+", type=Path, metavar="MODEL")
    args = parser.parse_args()
    recording = read_recording(args.recording)
    spare_bits: dict[str, float] = {}
    print(
        "| Model | Spatially filtered steps | Band-passed | "
        "Probabilities: median | largest | Same label |\n"
        "|---|--:|--:|--:|--:|--:|"
    )
    for path in args.models:
        model = read_model(path)
        rows = rows_for(
            model.card, recording.channels, recording.sampling_rate, source="The recording"
        )
        samples_uv = recording.samples_uv[rows]
        errors, agreement = probability_errors(path, samples_uv)
        cells = *filter_errors(model.tables(), samples_uv), np.median(errors), errors.max()
        print(f"| `{path.stem}` | {' | '.join(f'{e:.0e}' for e in cells)} | {agreement:.2%} |")
        for stage, bound in find_bounds(model.card, model.tables()).items():
            spare = bound.bits - np.log2(bound.largest)
            spare_bits[stage] = min(spare, spare_bits.get(stage, spare))
    print("\nLargest error:", ", ".join(f"{k} {e:.1e}" for k, e in function_errors().items()))
    print("Fewest bits to spare:", ", ".join(f"{k} {bits:.1f}" for k, bits in spare_bits.items()))


if __name__ == "__main__":
    main()
