"""Reading, checking and writing a model file. models/README.md specifies the format."""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mubeta._base.errors import InputError
from mubeta._base.files import check_writable, keep_copy, replacing
from mubeta._model.card import ModelCard
from mubeta._model.channel_reference import ChannelReference
from mubeta._model.class_responses import Calibration, estimated_calibration
from mubeta._model.envelope import PRODUCER, open_envelope, with_metadata
from mubeta._model.provenance import Provenance
from mubeta._model.rules import Rules
from mubeta._model.tables import Tables
from mubeta._recordings.recording import REST

_log = logging.getLogger(__name__)

FORMAT_VERSION = 3
MOST_BYTES = 64 * 2**20
VERSION_KEY = "mubeta.format_version"
CARD_KEY = "mubeta.card"
RULES_KEY = "mubeta.rules"
CALIBRATION_KEY = "mubeta.calibration"
CHANNELS_KEY = "mubeta.channel_reference"
TRAINING_KEY = "mubeta.training"  # what `tune` needs to know of the training signal
FILTERS_KEY = "mubeta.filters"
PROVENANCE_KEY = "mubeta.provenance"
ESTIMATOR_KEY = "mubeta.estimator"  # the estimator's parameters, as text for people
TABLES_KEY = "mubeta.tables"
NO_TABLES_KEY = "mubeta.no_tables"  # why the model has no integer form
DOUBT_KEY = "mubeta.tables_doubt"  # why its integer form is a poor one
# The names of the graph's constants that `tune` rescales.
SPATIAL_NAME, POWER_WEIGHTS_NAME = "spatial_filters", "power_weights"
_HEAD_BYTES = 16  # the start of a model, long enough to include the producer's name
_START_OF_ONNX = b"\x08"  # the protobuf tag of ir_version, which is an ONNX file's first field


@dataclass(frozen=True, eq=False)
class Model:
    """A model file whose checksum, version, card and rules have been checked."""

    name: str
    content: bytes
    metadata: dict[str, bytes]
    card: ModelCard
    rules: Rules
    version: int

    @property
    def no_tables(self) -> str:
        """The reason why the model has no integer form, or "" if it has one."""
        return self.metadata.get(NO_TABLES_KEY, b"").decode(errors="replace")

    def filters(self) -> dict[str, Any]:
        """Return the stored description of the model's filters, which no engine reads."""
        return json.loads(self.metadata[FILTERS_KEY])

    def bands_hz(self) -> list[tuple[float, float]]:
        """Return the edges of the model's band-pass filters, in rising order and each band once."""
        with as_invalid_model_error(self.name):
            edges_hz = np.array([band["edges_hz"] for band in self.filters()["bands"]], np.float64)
            if not np.isfinite(edges_hz).all():
                raise ValueError("impossible bands")
            return sorted({(low, high) for low, high in edges_hz.tolist()})

    def provenance(self) -> Provenance:
        """Return the settings of training. Format versions 1 and 2 record none."""
        with as_invalid_model_error(self.name):
            return Provenance.from_json(json.loads(self.metadata.get(PROVENANCE_KEY, b"{}")))

    def trainer_version(self) -> str | None:
        """Return the version of mubeta that trained the model. Tuning does not change it."""
        return open_envelope(self.content).producer_version or None

    def calibration(self) -> Calibration:
        """Return the calibration for questions and cued trials, estimated if none is stored."""
        with as_invalid_model_error(self.name):
            if CALIBRATION_KEY in self.metadata:
                return Calibration.from_json(json.loads(self.metadata[CALIBRATION_KEY]), self.card)
            knows_rest = REST in self.card.classes
            # A gate that was fitted without rest has weights that sum to zero over the commands.
            if self.version > 1:
                weights = json.loads(self.metadata[TRAINING_KEY])["gate"]["weights"]
                knows_rest = bool(abs(np.sum(weights, axis=1)).max() > 1e-9)
            return estimated_calibration(self.card, knows_rest=knows_rest)

    def channel_reference(self) -> ChannelReference | None:
        """Return how the channels varied together in training. Versions 1 and 2 do not say."""
        if CHANNELS_KEY not in self.metadata:
            return None
        with as_invalid_model_error(self.name):
            return ChannelReference.from_json(json.loads(self.metadata[CHANNELS_KEY]), self.card)

    def tables(self) -> Tables:
        """Return the integer form, or raise an InputError that says why there is none."""
        if self.no_tables:
            raise InputError(
                f"{self.name} runs in the float engine only: {self.no_tables}. "
                "Use --engine float, or train with other settings."
            )
        if doubt := self.metadata.get(DOUBT_KEY):
            _log.warning("%s suits integers poorly: %s.", self.name, doubt.decode(errors="replace"))
        with as_invalid_model_error(self.name):
            tables = Tables.from_json(
                json.loads(self.metadata[TABLES_KEY]), self.card, self.version
            )
            if self.rules.levels and not tables.levels:
                raise ValueError("rules for levels that it does not measure")
            return tables


def is_model(path: Path) -> bool:
    """Tell a model from a recording by its name or first bytes, without validating it."""
    if path.suffix.lower() == ".onnx":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_HEAD_BYTES)
    return start.startswith(_START_OF_ONNX) and open_envelope(start).producer == PRODUCER


def check_model_path(path: Path, inputs: Iterable[Path] = ()) -> None:
    check_writable(path, inputs=inputs)
    if path.exists() and not is_model(path):
        raise InputError(f"{path} exists and is not a model. Choose a name that ends in .onnx.")


def write_model(model: Model, path: Path) -> None:
    """Write a model atomically. An earlier file at `path` is kept beside it, under a dated name."""
    check_model_path(path)
    with replacing(path) as draft:
        draft.write_bytes(model.content)
        if path.exists():
            _log.info("The earlier model is kept as %s", keep_copy(path, path.parent))


def read_model(path: str | os.PathLike[str]) -> Model:
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = file.read(size) if size <= MOST_BYTES else None
    except OSError as error:
        # Windows reports a directory as "Permission denied".
        reason = "Is a directory" if Path(path).is_dir() else error.strerror
        raise InputError(
            f"Cannot read the model {path}: {reason}. Give a file that `mubeta train` wrote."
        ) from error
    if content is None:
        raise InputError(
            f"{path} is larger than {MOST_BYTES // 2**20} MB, which no model is. "
            "Give a file that `mubeta train` wrote."
        )
    return parse_model(content, os.fspath(path))


def parse_model(content: bytes, name: str) -> Model:
    envelope = open_envelope(content)
    if envelope.producer != PRODUCER and len(content) >= _HEAD_BYTES:
        raise InputError(
            f"{name} is not a mubeta model. Give a file that `mubeta train` wrote; "
            "the model comes before any recording on the command line."
        )
    version = envelope.metadata.get(VERSION_KEY, b"")[:9]
    if version.isdigit() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {int(version)}, which is newer than this mubeta can read "
            f"({FORMAT_VERSION}). Upgrade mubeta here."
        )
    if not envelope.intact:
        raise InputError(
            f"{name} is cut off, damaged or edited: its checksum does not fit. "
            "Copy it again, or train again."
        )
    with as_invalid_model_error(name):
        card = ModelCard.from_json(json.loads(envelope.metadata[CARD_KEY]))
        rules = Rules()
        if version != b"1":
            rules = Rules.from_json(json.loads(envelope.metadata[RULES_KEY]), int(version))
        return Model(name, content, envelope.metadata, card, rules, int(version))


def new_model(
    graph: bytes,
    card: ModelCard,
    rules: Rules,
    *,
    training: object,
    filters: object,
    tables: Tables | str,
    calibration: Calibration | None = None,
    channel_reference: ChannelReference | None = None,
    provenance: Provenance | None = None,
    estimator: str = "",
    doubt: str = "",
) -> Model:
    """Add mubeta's metadata to an ONNX model that has none, and check the result.

    `tables` is the integer form, or else the reason why there is none. `doubt` is the reason why
    the integer form is a poor one, if it is.
    """
    parts = {CARD_KEY: asdict(card), RULES_KEY: asdict(rules), TRAINING_KEY: training}
    parts[FILTERS_KEY] = filters
    if calibration:
        parts[CALIBRATION_KEY] = calibration.to_json()
    if channel_reference:
        parts[CHANNELS_KEY] = channel_reference.to_json()
    if provenance:
        parts[PROVENANCE_KEY] = asdict(provenance)
    texts = {VERSION_KEY: str(FORMAT_VERSION)} | {k: compact_json(v) for k, v in parts.items()}
    if isinstance(tables, str):
        texts[NO_TABLES_KEY] = tables
    else:
        texts[TABLES_KEY] = compact_json(tables.to_json())
    texts |= {ESTIMATOR_KEY: estimator, DOUBT_KEY: doubt}
    content = with_metadata(graph, {key: text.encode() for key, text in texts.items() if text})
    if len(content) > MOST_BYTES:
        raise InputError(
            "The model is too large to load. Train on fewer --channels or classes, or with a "
            "smaller classifier."
        )
    return parse_model(content, "The new model")


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda a: a.tolist())


@contextmanager
def as_invalid_model_error(name: str) -> Iterator[None]:
    """Turn the errors of parsing invalid contents into an InputError that names the model.

    This is for files whose checksum is correct, but whose metadata or graph is malformed.
    """
    try:
        yield
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not a valid model ({error}). Train it again.") from error
