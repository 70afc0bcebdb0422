"""What `export-c` writes, and what it leaves alone."""

import errno
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mubeta._firmware import export as folder_module
from mubeta._firmware.export import export_c
from tests.support.c_builds import STRICT, decoder_sources, run
from tests.support.c_calls import altered, python_decisions
from tests.support.cli import refusal, succeed
from tests.support.needs import symlink


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def as_lines(counts):
    rows = [",".join(str(int(n)) for n in row) if row[0] == row[0] else "lost" for row in counts.T]
    return "\n".join(rows).encode()


@pytest.fixture(scope="module")
def example(exported, tmp_path_factory):
    executable = tmp_path_factory.mktemp("example") / "example"
    run("cc", "-std=c99", *exported.glob("*.c"), "-o", executable)
    return executable


@pytest.fixture
def earlier(exported, tmp_path):
    return Path(shutil.copytree(exported, tmp_path / "c"))


def test_the_example_prints_samples_read_and_label(example, model, counts):
    signal = counts.copy()
    signal[:, 700:760] = np.nan

    output = run(example, input=as_lines(signal))

    expected = python_decisions(model, [signal])
    assert output.splitlines() == [f"{d.n_samples} {model.card.classes[d.label]}" for d in expected]


def test_the_example_takes_blanks_and_windows_line_ends(example, counts):
    plain = as_lines(counts[:, :600])
    padded = plain.replace(b",", b" , ").replace(b"\n", b"\r\n") + b"\r\n\r\n"

    assert run(example, input=padded) == run(example, input=plain) != ""


@pytest.mark.parametrize(
    "line",
    [b"C3,Cz", b"1,2,3", b"1," * 8 + b"1", b"1.5," * 7 + b"1", b"1," * 7 + b"0" * 600],
    ids=["header", "too few", "too many", "fractions", "too long"],
)
def test_the_example_refuses_what_is_no_sample(example, model, line):
    result = subprocess.run([example], input=b"1," * 7 + b"1\n" + line + b"\n", capture_output=True)

    assert result.returncode == 2
    assert b"Sample 2" in result.stderr
    assert ",".join(model.card.channels).encode() in result.stderr


def test_names_stay_text(model, tmp_path):
    classes = ('*/ "gauche" \\', "rest", "é1\n??/ %s 左")
    channels = ("\\", '"', "/*", "ñ0", "\t", "#if", "'", "x\\\n")
    export_c(altered(model, card={"classes": classes, "channels": channels}), tmp_path)
    (tmp_path / "example.c").write_text(
        '#include <stdio.h>\n#include "mubeta.h"\nint main(void) {\n'
        'for (int i = 0; i < 3; i++) printf("%s|", mubeta_class_names[i]);\n'
        'for (int i = 0; i < 8; i++) printf("%s|", mubeta_channel_names[i]);\n'
        "return MUBETA_CLASS_REST - 1; }\n"
    )

    run("gcc", "-std=c99", *STRICT, *tmp_path.glob("*.c"), "-o", tmp_path / "names")

    assert run(tmp_path / "names") == "|".join(classes + channels) + "|"


def test_classes_that_would_be_spelled_alike_get_no_constant(model, tmp_path):
    export_c(altered(model, card={"classes": ("a b", "rest", "A-B")}), tmp_path)

    assert "CLASS_A_B" not in (tmp_path / "mubeta_model.h").read_text()


def test_the_self_test_meets_a_command_and_every_quality(exported):
    vectors = (exported / "selftest/vectors.h").read_text()

    assert all(f"_{name}," in vectors for name in ("OK", "ARTIFACT", "RAILED", "FLAT", "GAP"))
    assert vectors.count("-1, MUBETA_QUALITY_OK") < vectors.count("MUBETA_QUALITY_OK")


def test_the_self_test_notices_a_slip_in_adaptation(earlier, tmp_path):
    source = earlier / "mubeta_whitener.c"
    source.write_text(source.read_text().replace("memory_hops++", "memory_hops += 0"))
    run("cc", *decoder_sources(earlier), *earlier.glob("selftest/*.c"), "-o", tmp_path / "selftest")

    result = subprocess.run([tmp_path / "selftest"], capture_output=True, text=True)

    assert result.returncode == 1
    assert "decision 3 " in result.stdout


def test_it_prints_what_the_model_needs(model_path, tmp_path):
    output = succeed("export-c", model_path, "-o", tmp_path / "c").out

    assert all(word in output for word in ("Flash", "RAM", "multiply-accumulates a second"))
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_an_earlier_export_is_replaced_and_other_files_stay(model, model_path, exported, tmp_path):
    export_c(altered(model, card={"threshold": 0.123}), tmp_path)
    folder_module.write_folder(tmp_path, {"mubeta_of_an_older_version.c": "int gone;\n"})
    shutil.rmtree(tmp_path / "cmsis")
    vectors = tmp_path / "selftest/vectors.h"
    vectors.write_bytes(vectors.read_bytes().replace(b"\n", b"\r\n"))  # as git may on Windows
    own = {"sketch.ino": b"mine", "copy.c": (exported / "example.c").read_bytes()}
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)

    succeed("export-c", model_path, "-o", tmp_path)

    assert contents(tmp_path) == contents(exported) | own


def edit(path):
    path.write_text(path.read_text() + "/* mine */\n")


def replace_by_link(path):
    symlink(path, path.rename(path.with_name("mine")))


def replace_by_file(path):
    shutil.rmtree(path)
    path.write_text("mine")


@pytest.mark.parametrize(
    ("name", "change"),
    [("example.c", edit), ("mubeta.h", replace_by_link), ("selftest", replace_by_file)],
)
def test_a_users_work_is_never_overwritten(model_path, earlier, name, change):
    change(earlier / name)
    before = contents(earlier)

    assert str(earlier / name) in refusal("export-c", model_path, "-o", earlier)
    assert contents(earlier) == before


def test_an_output_that_is_a_file_or_has_no_parent_is_refused(model_path, tmp_path):
    assert "not a folder" in refusal("export-c", model_path, "-o", model_path)
    assert "does not exist" in refusal("export-c", model_path, "-o", tmp_path / "no" / "c")


@pytest.mark.parametrize(
    ("target", "operation", "n_successes"),
    [("new", "write_bytes", 5), ("c", "write_bytes", 5), ("c", "rename", 25)],
)
def test_a_failure_changes_nothing(
    model_path, earlier, monkeypatch, target, operation, n_successes
):
    before, works, calls = contents(earlier.parent), getattr(Path, operation), iter(range(1000))

    def fail_once(*arguments):
        if next(calls) == n_successes:
            raise OSError(errno.ENOSPC, "No space left on device")
        return works(*arguments)

    monkeypatch.setattr(Path, operation, fail_once)

    assert "No space left" in refusal("export-c", model_path, "-o", earlier.parent / target)
    assert contents(earlier.parent) == before
