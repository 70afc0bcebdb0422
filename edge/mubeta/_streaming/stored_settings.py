"""The decoder's settings as annotations in a recording, so that `replay` can repeat a live run.

Each setting is one annotation of no duration, such as `BAD_mubeta threshold=0.7`, whose value is
JSON. Its onset is the first sample that was decoded with that setting. Every release of mubeta,
and MNE, skips labels that begin with `BAD_` when it looks for cues. docs/first-steps.md lists the
settings.
"""

import json
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from mubeta._base.arrays import Floats
from mubeta._base.console import printable
from mubeta._decoding.core import DecoderCore
from mubeta._model.file import Model
from mubeta._model.rules import MOST_BASELINE_S
from mubeta._recordings.recording import Cue

_log = logging.getLogger(__name__)

_PREFIX = "BAD_mubeta "
_IS_VALID: dict[str, Callable[[Any], bool]] = {
    "model": lambda value: type(value) is str,
    "threshold": lambda value: type(value) in (int, float) and 0 < value <= 1,
    "baseline_s": lambda value: type(value) in (int, float) and 0 <= value <= MOST_BASELINE_S,
    "adapting": lambda value: type(value) is bool,
    "reset_adaptation": lambda value: value is True,
    "repair": lambda value: type(value) is bool,
    "without": lambda value: type(value) is str,
}


class Setting(NamedTuple):
    """A value that the decoder was given just before the sample with the index `sample`."""

    sample: int
    name: str
    value: Any


def annotation(onset_s: float, name: str, value: object) -> Cue:
    return Cue(onset_s, 0.0, f"{_PREFIX}{name}={json.dumps(value)}")


def current_settings(decoder: DecoderCore) -> list[tuple[str, object]]:
    """Return the names and values that describe a decoder now, apart from its baseline."""
    repair = decoder.front_end.repair
    return [
        ("model", _fingerprint(decoder.model)),
        ("threshold", decoder.threshold),
        ("adapting", decoder.front_end.adapting),
        ("repair", repair.is_allowed),
        *(("without", name) for name, why in repair.faults.items() if why == "left out by hand"),
    ]


def read_settings(annotations: Iterable[tuple[float, str]], model: Model) -> list[Setting]:
    """Return the stored settings that apply to `model`, in the order in which they were made.

    A baseline marks a time at which the person sat still, which is true for any model. The other
    settings were chosen for the model of the run, so they are left out for any other model.
    """
    settings = []
    for onset_s, text in annotations:
        name, _, value_json = text.removeprefix(_PREFIX).partition("=")
        if not text.startswith(_PREFIX) or name not in _IS_VALID:  # a later release may store more
            continue
        try:
            value = json.loads(value_json)
        except (ValueError, RecursionError):
            value = None
        if _IS_VALID[name](value) and 0 <= onset_s < float("inf"):
            settings.append(Setting(round(onset_s * model.card.sampling_rate), name, value))
        else:
            _log.warning("The stored setting %r is damaged, and is skipped.", printable(text[:80]))
    settings.sort(key=lambda setting: setting.sample)
    if settings and {s.value for s in settings if s.name == "model"} != {_fingerprint(model)}:
        _log.info("The run used another model, so of its settings only the baselines are repeated.")
        return [setting for setting in settings if setting.name == "baseline_s"]
    return settings


def applying_settings(
    settings: Iterable[Setting], decoder: DecoderCore, blocks: Iterable[Floats]
) -> Iterator[Floats]:
    """Yield the samples of `blocks`, split at each setting, and apply that setting to `decoder`.

    The caller must push each piece into the decoder before it asks for the next piece.
    """
    pending, n_yielded = deque(settings), 0
    for block in blocks:
        block_start, block_end = n_yielded, n_yielded + block.shape[1]
        while n_yielded < block_end:
            while pending and pending[0].sample <= n_yielded:
                _apply(pending.popleft(), decoder)
            end = min(pending[0].sample, block_end) if pending else block_end
            yield block[:, n_yielded - block_start : end - block_start]
            n_yielded = end


def _apply(setting: Setting, decoder: DecoderCore) -> None:
    """Change a running decoder. The settings not named here are fixed when a decoder is made."""
    if setting.name == "threshold":
        decoder.threshold = setting.value
    elif setting.name == "baseline_s":
        decoder.take_baseline(setting.value)
    elif setting.name == "adapting":
        decoder.front_end.adapting = setting.value
    elif setting.name == "reset_adaptation":
        decoder.front_end.reset_adaptation()


def _fingerprint(model: Model) -> str:
    import hashlib  # loads OpenSSL, which a run that records nothing does not need

    return hashlib.sha256(model.content).hexdigest()[:16]
