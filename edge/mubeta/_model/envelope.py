"""Reading and editing an ONNX file at the level of protobuf fields, without the onnx package.

This covers the producer, the metadata, the graph's constants and nodes, and mubeta's checksum. So a
Raspberry Pi does not need the onnx package, the integer engines do not need onnxruntime, and a
damaged file is refused before any native code parses it.
"""

import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np

from mubeta._base.arrays import Floats

PRODUCER = "mubeta"
# Field numbers of onnx.proto: in a model, a graph, a node and a tensor.
_PRODUCER_FIELD, _PRODUCER_VERSION_FIELD, _GRAPH_FIELD, _METADATA_FIELD = 2, 3, 7, 14
_NODE_FIELD, _CONSTANT_FIELD, _RESULT_FIELD = 1, 5, 12
_INPUT_FIELD, _OUTPUT_FIELD = 1, 2
_NAME_FIELD, _DATA_FIELD = 8, 9
_VARINT, _BYTES = 0, 2  # protobuf's wire types; those messages use no others
_CHECKSUM_KEY = "mubeta.crc32"
# In a file whose checksum does not fit, only so many fields are read. That is far more than the
# top level of a model has, and keeps 64 MB of other data from taking a minute to refuse.
_MOST_UNCHECKED_FIELDS = 100


@dataclass(frozen=True)
class Envelope:
    """The top-level fields that could be read. `intact` is true if the checksum is correct."""

    producer: str
    producer_version: str
    metadata: dict[str, bytes]
    intact: bool


def seal(content: bytes) -> bytes:
    """Append a metadata entry that holds the CRC-32 of everything before it."""
    return content + _entry(_CHECKSUM_KEY, b"%08x" % zlib.crc32(content))


def open_envelope(content: bytes) -> Envelope:
    """Read the top-level fields of any bytes, which need not be a model. This never raises."""
    intact = seal(content[: -len(seal(b""))]) == content
    most_fields = None if intact else _MOST_UNCHECKED_FIELDS
    producer, version, metadata = "", "", {}
    for number, value in _fields(content, most_fields):
        if number == _PRODUCER_FIELD:
            producer = value.decode(errors="replace")
        elif number == _PRODUCER_VERSION_FIELD:
            version = value.decode(errors="replace")
        elif number == _METADATA_FIELD:
            entry = dict(_fields(value, most_fields))
            metadata[entry.get(1, b"").decode(errors="replace")] = entry.get(2, b"")
    return Envelope(producer, version, metadata, intact)


def operands(content: bytes, result: str) -> list[str]:
    """Return the names of the inputs of the node that has the output `result`."""
    for node in _values_of(dict(_fields(content))[_GRAPH_FIELD], _NODE_FIELD):
        if result.encode() in _values_of(node, _OUTPUT_FIELD):
            return [name.decode() for name in _values_of(node, _INPUT_FIELD)]
    raise LookupError(f"no node gives {result}")


def constant(content: bytes, name: str) -> Floats:
    """Return one of the graph's float constants, flattened."""
    data = dict(_fields(_tensor(content, name)))[_DATA_FIELD]
    return np.frombuffer(data, "<f4").astype(np.float64)


def rewritten(
    content: bytes, constants: Mapping[str, Floats], metadata: Mapping[str, bytes]
) -> bytes:
    """Return a copy of a model with new values in some constants, and with its metadata replaced.

    Each constant must keep its size. The copy has a new checksum.
    """
    for name, values in constants.items():
        old = _tensor(content, name)
        old_data, data = dict(_fields(old))[_DATA_FIELD], values.astype("<f4").tobytes()
        if len(data) != len(old_data) or not old.endswith(old_data):
            raise ValueError(f"a constant {name} of another shape")
        # The new data is as long as the old, so no enclosing message's length has to be updated.
        content = content.replace(old, old[: -len(data)] + data, 1)
    first_entry = _field(_METADATA_FIELD, _values_of(content, _METADATA_FIELD)[0])
    return with_metadata(content[: content.rindex(first_entry)], metadata)


def with_metadata(content: bytes, metadata: Mapping[str, bytes]) -> bytes:
    """Append metadata, and then the checksum, to a model that has no metadata."""
    entries = (_entry(key, value) for key, value in metadata.items() if key != _CHECKSUM_KEY)
    return seal(content + b"".join(entries))


def pruned(content: bytes, outputs: Collection[str]) -> bytes:
    """Return a model with only these outputs, and only the nodes that they need."""
    graph = dict(_fields(content))[_GRAPH_FIELD]
    wanted = {name.encode() for name in outputs}
    needed, kept = set(wanted), []
    # ONNX lists nodes in topological order, so one pass backwards finds all that are needed.
    for number, value in reversed(list(_fields(graph))):
        if number == _NODE_FIELD:
            if needed.isdisjoint(_values_of(value, _OUTPUT_FIELD)):
                continue
            needed.update(_values_of(value, _INPUT_FIELD))
        elif number == _RESULT_FIELD and _values_of(value, 1)[0] not in wanted:
            continue
        kept.append(_field(number, value))
    new_graph = b"".join(reversed(kept))
    return content.replace(_field(_GRAPH_FIELD, graph), _field(_GRAPH_FIELD, new_graph), 1)


def _tensor(content: bytes, name: str) -> bytes:
    tensors = _values_of(dict(_fields(content))[_GRAPH_FIELD], _CONSTANT_FIELD)
    return {dict(_fields(tensor))[_NAME_FIELD]: tensor for tensor in tensors}[name.encode()]


def _entry(key: str, value: bytes) -> bytes:
    return _field(_METADATA_FIELD, _field(1, key.encode()) + _field(2, value))


def _field(number: int, value: bytes) -> bytes:
    head, length = [number << 3 | _BYTES], len(value)
    while length >= 0x80:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*head, length]) + value


def _values_of(message: bytes, number: int) -> list[bytes]:
    return [value for each, value in _fields(message) if each == number]


def _fields(message: bytes, most: int | None = None) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the value of each length-delimited field, and skip integer fields.

    It stops at the end of the message, at the first malformed field, or after `most` fields.
    """
    at = 0
    for _ in count() if most is None else range(most):
        tag, at = _varint(message, at)
        value, at = _varint(message, at)
        if tag & 7 == _BYTES and at + value <= len(message):
            yield tag >> 3, message[at : at + value]
            at += value
        elif tag & 7 != _VARINT or at >= len(message):
            return


def _varint(message: bytes, at: int) -> tuple[int, int]:
    """Return the varint at `at` and the position after it, which is past the end if it is bad."""
    value = 0
    for index, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    return 0, len(message) + 1
