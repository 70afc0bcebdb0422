"""Sizes of the exported C, and its instructions on emulated Cortex-M processors.

Run as `python -m benchmarks.microcontrollers [MODEL...]`. With no model, it trains some on
simulated EEG. It needs arm-none-eabi-gcc with newlib, qemu-system-arm, and clang for the PIC32.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.c_decoder import clean_noise
from mubeta._firmware.export import export_c
from mubeta._model.file import Model, read_model
from tests.support.c_builds import CORTEX_M0, CORTEX_M4, decoder_sources, measure, run
from tests.support.cli import succeed

N_HOPS = 60
TWO, THREE, FOUR = "left,right", "left,right,rest", "left,right,feet,rest"
SETUPS = {
    ("cyton", TWO): ("auto", "csp", "fbcsp", "bssfo", "ppa"),
    ("cyton", THREE): ("auto", "fbcsp"),
    ("cyton", FOUR): ("auto", "fbcsp"),
    ("daisy", THREE): ("auto",),
    ("ganglion", TWO): ("auto", "fbcsp"),
    ("ganglion", THREE): ("auto", "csp"),
}
COLUMNS = (
    "Model",
    "RAM, KB",
    "Flash: M4, KB",
    "M0",
    "PIC32",
    "Instructions a decision: M4, thousands",
    "M0",
    "In the longest call: M4, thousands",
    "M0",
)


def simulated_models(folder: Path) -> Iterator[tuple[str, Path]]:
    for (board, classes), methods in SETUPS.items():
        recording = folder / f"{board},{classes}.bdf"
        succeed("simulate", "--board", board, "--classes", classes, "--trials", 20, "-o", recording)
        for method in methods:
            path = folder / f"{method},{recording.stem}.onnx"
            succeed("train", recording, "--method", method, "-o", path)
            yield f"{board.title()}, {classes.count(',') + 1} classes, `{method}`", path


def pic32_flash_bytes(folder: Path, scratch: Path) -> int:
    """Sum the decoder's objects for MIPS32, without the compiler's helper for 64-bit division."""
    target = ["--target=mipsel-none-elf", "-march=mips32r2", "-msoft-float", "-mno-abicalls"]
    run("clang", *target, "-ffreestanding", "-O2", "-c", *decoder_sources(folder), cwd=scratch)
    sizes = run("size", "--totals", *scratch.glob("*.o"))
    return int(sizes.splitlines()[-1].split()[0])


def figures(model: Model, scratch: Path) -> list[str]:
    folder, counts = scratch / "c", clean_noise(model, N_HOPS)
    export_c(model, folder)
    m4, m0 = (measure(cortex, folder, counts, scratch) for cortex in (CORTEX_M4, CORTEX_M0))
    ram_bytes = max(m4.ram_bytes, m0.ram_bytes)
    sizes = ram_bytes, m4.flash_bytes, m0.flash_bytes, pic32_flash_bytes(folder, scratch)
    instructions = (
        *(cost.instructions_per_decision for cost in (m4, m0)),
        *(cost.instructions_of_longest_push for cost in (m4, m0)),
    )
    return [f"{size / 1024:.1f}" for size in sizes] + [f"{n / 1000:,.0f}" for n in instructions]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, metavar="MODEL")
    given = [(path.stem, path) for path in parser.parse_args().models]
    print(f"| {' | '.join(COLUMNS)} |\n|---|{'--:|' * (len(COLUMNS) - 1)}")
    with tempfile.TemporaryDirectory() as scratch:
        for title, path in given or simulated_models(Path(scratch)):
            row = [title, *figures(read_model(path), Path(scratch))]
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
