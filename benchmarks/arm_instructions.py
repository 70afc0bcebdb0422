"""Instructions per decision of the exported C on emulated ARM, built as the engine `native` is.

Needs Debian's qemu-user, gcc-aarch64-linux-gnu and gcc-arm-linux-gnueabihf. qemu counts
instructions and not cycles. With no model, it trains some on simulated EEG.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

from benchmarks.c_decoder import clean_noise
from benchmarks.simulated import simulated_model
from mubeta._decoding.c_code.c_source import decoder_files, joined
from mubeta._model.file import read_model

COUNTER = Path(__file__).parent / "c" / "push_hops.c"
PROCESSORS = {
    "Cortex-A72, 64 bits": ("qemu-aarch64", "aarch64-linux-gnu-gcc -mcpu=cortex-a72"),
    "Cortex-A53, 32 bits": (
        "qemu-arm",
        "arm-linux-gnueabihf-gcc -mcpu=cortex-a53 -mfpu=neon-vfpv4",
    ),
}
SETUPS = (("auto", "cyton"), ("auto", "daisy"), ("fbcsp", "cyton"))
N_COUNTED_HOPS = 2


def n_instructions(emulator, folder, n_hops):
    """Count the lines of qemu's log, which has one for each instruction."""
    words = [
        emulator,
        "-singlestep",
        "-d",
        "nochain,exec",
        "-D",
        "/dev/stdout",
        "./a.out",
        str(n_hops),
    ]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE) as process:
        return sum(block.count(b"\n") for block in iter(lambda: process.stdout.read(2**20), b""))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, metavar="MODEL")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in args.models or (simulated_model(folder, *setup) for setup in SETUPS):
            model = read_model(path)
            first = model.card.window_hops + 1  # by when the decoder does all its work
            (folder / "all.c").write_text(joined(decoder_files(model)) + COUNTER.read_text())
            clean_noise(model, first + N_COUNTED_HOPS).T.astype("<i4").tofile(folder / "counts.bin")
            for processor, (emulator, compiler) in PROCESSORS.items():
                subprocess.run(
                    [*compiler.split(), "-O3", "-static", "all.c"], cwd=folder, check=True
                )
                few, more = (
                    n_instructions(emulator, folder, n) for n in (first, first + N_COUNTED_HOPS)
                )
                print(
                    f"{path.stem:14}{processor:22}{(more - few) // N_COUNTED_HOPS:8,}", flush=True
                )


if __name__ == "__main__":
    main()
