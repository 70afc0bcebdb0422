"""Building and running an exported decoder, on this computer and on an emulated Cortex-M."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from tests.support.needs import program

C_FILES = Path(__file__).with_name("c")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow", "-Wundef"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def run(*words, **options):
    """Return the output of a program that must succeed."""
    words = [program(str(words[0])), *map(str, words[1:])]
    options.setdefault("input", b"")
    result = subprocess.run(words, capture_output=True, timeout=200, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")
    return result.stdout.decode()


def decoder_sources(folder):
    return sorted(folder.glob("mubeta*.c"))


@dataclass(frozen=True)
class Host:
    """A compiler for this computer, with its options."""

    compiler: str
    options: tuple[str, ...]

    def build(self, folder, sources, executable):
        sources = [*decoder_sources(folder), *sources]
        run(self.compiler, *self.options, *STRICT, "-I", folder, *sources, "-o", executable)
        return executable

    def run(self, executable, **options):
        # Nothing is allocated, and the search for leaks fails in some containers.
        return run(executable, env={"ASAN_OPTIONS": "detect_leaks=0"}, **options)


@dataclass(frozen=True)
class Cortex:
    """Code for one Cortex-M. qemu runs it on an M4, whose instructions include the M0's."""

    cpu: str

    @property
    def compiler(self):
        return ["arm-none-eabi-gcc", "-std=c99", "-O2", f"-mcpu={self.cpu}", "-mthumb", *STRICT]

    def build(self, folder, sources, executable):
        sources = [*decoder_sources(folder), *sources, C_FILES / "cortex_start.c"]
        linking = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
        run(*self.compiler, *linking, "-I", folder, *sources, "-o", executable)
        return executable

    def run(self, executable, **options):
        board = ["-M", "mps2-an386", "-nographic", "-semihosting", "-icount", "shift=0"]
        return run("qemu-system-arm", *board, "-kernel", executable, **options)

    def link_alone(self, folder, image):
        """Link the whole decoder and the helpers it calls, with no program around it."""
        linking = ["-nostartfiles", "-Wl,--entry=mubeta_push"]
        run(*self.compiler, *linking, *decoder_sources(folder), "-o", image)
        return image


GCC = Host("gcc", ("-std=c99", "-O2"))
UNOPTIMISED = Host("gcc", ("-std=c99",))  # builds several times faster
CLANG = Host("clang", ("-std=c99", "-O2"))
SANITIZED = Host("gcc", ("-std=c99", *SANITIZERS))
CORTEX_M4, CORTEX_M0 = Cortex("cortex-m4"), Cortex("cortex-m0")


@dataclass(frozen=True)
class Cost:
    flash_bytes: int
    state_bytes: int
    stack_bytes: int
    instructions_per_decision: int
    instructions_of_longest_push: int

    @property
    def ram_bytes(self):
        return self.state_bytes + self.stack_bytes


def measure(cortex, folder, counts, scratch):
    """Return the cost of decoding a clean signal, shape (n_channels, n)."""
    counts.T.astype("<i4").tofile(scratch / "counts.bin")
    meter = cortex.build(folder, [C_FILES / "cortex_meter.c"], scratch / "meter.elf")
    sizes = run("arm-none-eabi-size", cortex.link_alone(folder, scratch / "alone.elf"))
    flash_bytes = int(sizes.splitlines()[1].split()[0])
    return Cost(flash_bytes, *map(int, cortex.run(meter, cwd=scratch).split()))
