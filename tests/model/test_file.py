import contextlib
import json

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mubeta import Decoder, InputError
from mubeta._decoding.core import DecoderCore
from mubeta._model.envelope import constant, open_envelope, operands, pruned, seal
from mubeta._model.file import (
    CARD_KEY,
    FILTERS_KEY,
    MOST_BYTES,
    PROVENANCE_KEY,
    RULES_KEY,
    TABLES_KEY,
    TRAINING_KEY,
    parse_model,
)
from mubeta._scoring.score import stored_verdict
from mubeta._tuning.editing import training_notes, with_gate
from mubeta_trainer._export.graph_builder import GraphBuilder
from tests.support.cli import refusal, succeed
from tests.support.decisions import probabilities, unseen_uv
from tests.support.needs import ROOT


def with_metadata(path, key, change):
    """Return the model's bytes with one entry changed, and a checksum that fits again."""
    proto = onnx.load(path)
    metadata = {entry.key: entry.value for entry in proto.metadata_props[:-1]}
    onnx.helper.set_model_props(proto, metadata | {key: change(metadata.get(key))})
    return seal(proto.SerializeToString())


def test_the_file_passes_onnx_checker_and_our_reader_sees_what_onnx_sees(model_path):
    proto = onnx.load(model_path)

    onnx.checker.check_model(proto, full_check=True)
    assert open_envelope(model_path.read_bytes()).metadata == {
        entry.key: entry.value.encode() for entry in proto.metadata_props
    }


def test_saving_with_onnx_keeps_a_model_sound(model_path, tmp_path):
    onnx.save(onnx.load(model_path), tmp_path / "again.onnx")

    assert Decoder(tmp_path / "again.onnx").sampling_rate == 250


def test_info_describes_a_model(model_path):
    [info] = succeed("info", model_path, "--json").objects

    assert (info["method"], info["sampling_rate"]) == ("auto", 250)
    assert info["classes"] == ["left", "rest", "right"]
    assert info["channels"][:3] == ["C3", "Cz", "C4"]
    assert "cross-validated" in succeed("info", model_path).out


@pytest.mark.parametrize("version", [1, 2, 3])
def test_info_on_a_file_without_provenance_gives_what_it_holds_and_guesses_nothing(version):
    path = ROOT / f"tests/frozen/v{version}/auto.onnx"

    [info] = succeed("info", path, "--json").objects

    assert [info[name] for name in ("seed", "folds", "folds_by", "trial_length_s")] == [None] * 4
    assert info["bands_hz"] == [[8, 12], [12, 17], [17, 24], [24, 35]]
    assert (info["format_version"], info["mubeta_version"]) == (version, "0.1.0")
    assert succeed("info", path).out.count("not recorded in this file") == 3


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (PROVENANCE_KEY, "[]"),
        (PROVENANCE_KEY, '{"trial_length_s": "4"}'),
        (PROVENANCE_KEY, '{"trial_length_s": NaN}'),
        (FILTERS_KEY, '{"bands": [{"edges_hz": [8]}]}'),
        (FILTERS_KEY, '{"bands": [{"edges_hz": [8, null]}]}'),
    ],
)
def test_info_refuses_impossible_facts_of_training(key, text, tmp_path):
    path = tmp_path / "m.onnx"
    path.write_bytes(with_metadata(ROOT / "tests/frozen/v3/auto.onnx", key, lambda _: text))

    assert "not a valid model" in refusal("info", path)


def test_a_graph_of_thousands_of_nodes_is_read_and_pruned_whole():
    graph = GraphBuilder()
    value = graph.input("x", [1])
    for number in range(1500):
        value = graph.op("Add", value, graph.constant([float(number)], f"c{number}"))
    graph.op("Neg", value, name=graph.output("wanted", [1]))
    graph.op("Abs", value, name=graph.output("unwanted", [1]))
    content = graph.model().SerializeToString()

    kept = onnx.load_from_string(pruned(content, ["wanted"]))

    onnx.checker.check_model(kept)
    assert [node.op_type for node in kept.graph.node] == ["Add"] * 1500 + ["Neg"]
    assert (operands(content, "wanted"), constant(content, "c1499").tolist()) == ([value], [1499])


def test_a_file_with_no_checksum_is_not_searched_to_its_end():
    producer = onnx.ModelProto(producer_name="mubeta").SerializeToString()

    assert open_envelope(bytes(10) + producer).producer == "mubeta"
    assert open_envelope(bytes(10_000) + producer).producer == ""


@given(st.data())
def test_any_cut_or_changed_byte_is_refused(model_path, data):
    content = bytearray(model_path.read_bytes())
    at = data.draw(st.integers(0, len(content) - 1))
    if data.draw(st.booleans()):
        del content[at:]
    else:
        content[at] ^= data.draw(st.integers(1, 255))

    with pytest.raises(InputError, match=r"cut off|not a mubeta model|newer"):
        parse_model(bytes(content), "m.onnx")


JUNK = st.sampled_from([None, True, -1, 0, 3, 2**40, 1e308, 0.5, "x", [], [[]], [1], ["a"], {}])


@settings(max_examples=150)
@given(data=st.data(), key=st.sampled_from([CARD_KEY, TABLES_KEY, RULES_KEY, TRAINING_KEY]))
def test_metadata_that_lies_gives_a_refusal_or_a_working_decoder(model_path, data, key):
    def spoil(text):
        root = parent = json.loads(text)
        while True:
            place = data.draw(
                st.sampled_from(list(parent if type(parent) is dict else range(len(parent))))
            )
            child = parent[place]
            if not (type(child) in (dict, list) and child and data.draw(st.booleans())):
                break
            parent = child
        if data.draw(st.booleans()):
            parent[place] = data.draw(JUNK)
        else:
            del parent[place]
        return json.dumps(root)

    content = with_metadata(model_path, key, spoil)

    for engine in ("float", "fixed"):
        with contextlib.suppress(InputError):
            model = parse_model(content, "m.onnx")
            model.card.describe()
            assert stored_verdict(model.card).grade
            decoder = DecoderCore(model, engine, baseline_s=0)
            assert np.isfinite(probabilities(decoder.push(unseen_uv(2.5)))).all()
            with_gate(model, training_notes(model).gate)


def test_a_newer_format_asks_for_an_upgrade(model_path, simulated_run, tmp_path):
    newer = tmp_path / "newer.onnx"
    newer.write_bytes(with_metadata(model_path, "mubeta.format_version", lambda v: str(int(v) + 1)))

    assert "Upgrade mubeta" in refusal("replay", newer, simulated_run)


def test_files_that_are_not_our_models_are_refused(model_path, simulated_run, tmp_path):
    foreign = onnx.load(model_path)
    foreign.producer_name = "pytorch"
    onnx.save(foreign, tmp_path / "foreign.onnx")
    with (tmp_path / "huge.onnx").open("wb") as file:
        file.truncate(MOST_BYTES + 1)

    assert "not a mubeta model" in refusal("replay", tmp_path / "foreign.onnx", simulated_run)
    assert "comes before any recording" in refusal("replay", simulated_run, model_path)
    assert "larger than 64 MB" in refusal("info", tmp_path / "huge.onnx")
    assert "No such file" in refusal("info", tmp_path / "absent.onnx")
    assert "Is a directory" in refusal("replay", tmp_path, simulated_run)
