"""The input of `--markers`: cues from an LSL marker stream, such as PsychoPy's or Unity's."""

import contextlib
import logging
import threading
from collections.abc import Collection, Mapping
from typing import Any

from mubeta._base.console import printable
from mubeta._base.errors import InputError
from mubeta._base.imports import import_pylsl
from mubeta._inputs.messages import Inbox, Message, checked_cue
from mubeta._recordings.cues import IDLE, class_names, tidy_label

_log = logging.getLogger(__name__)

_POLL_S = 0.2  # how soon a new stream, or the end of the run, is noticed
_OPEN_S = 2.0  # the time limit on opening a stream that was found
_MOST_LOGGED_MARKERS = 10  # how many different ignored markers are named in the log


class MarkerStream:
    """Follows the stream called `name`, whenever it appears, and puts its cues in `inbox`.

    Parameters
    ----------
    events : mapping or None
        The class for each marker; other markers are ignored. With None, a marker is its own class.
    classes : collection or None
        If given, a marker of another class is ignored.
    """

    def __init__(
        self,
        name: str,
        inbox: Inbox,
        cue_duration_s: float,
        events: Mapping[str, str] | None,
        classes: Collection[str] | None,
    ) -> None:
        self._name, self._inbox, self._cue_duration_s = name, inbox, cue_duration_s
        self._names, self._classes = class_names(events or {}), classes
        for label in self._names.values():
            checked_cue(label, cue_duration_s)
            if classes is not None and label not in classes:
                raise InputError(
                    f"--events names the class {label!r}. Choose from {', '.join(classes)}."
                )
        self._pylsl = import_pylsl()
        self._logged_markers: set[str] = set()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="--markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _follow(self) -> None:
        shown = printable(self._name)
        _log.info("Looking for the LSL stream %s.", shown)
        while found := self._find():
            # liblsl's recovery is off, since a late marker would be stamped at the wrong sample.
            inlet = self._pylsl.StreamInlet(found, recover=False)
            with contextlib.suppress(RuntimeError):  # pylsl's LostError is a RuntimeError
                inlet.open_stream(_OPEN_S)
                _log.info("Taking cues from the LSL stream %s.", shown)
                try:
                    self._read(inlet)
                except RuntimeError:
                    _log.warning("The LSL stream %s has ended. Looking for it again.", shown)
            inlet.close_stream()

    def _find(self) -> Any:
        """Return the stream's description, or None once the run has ended."""
        while not self._closed.is_set():
            for stream in self._pylsl.resolve_streams(_POLL_S):
                if stream.name() == self._name:
                    return stream
        return None

    def _read(self, inlet: Any) -> None:
        while not self._closed.is_set():
            with contextlib.suppress(UnicodeError, InputError):  # bad text, or too many markers
                if sample := inlet.pull_sample(timeout=_POLL_S)[0]:
                    self._handle_marker(tidy_label(str(sample[0])))

    def _handle_marker(self, marker: str) -> None:
        if self._names:
            label = self._names.get(marker) or self._names.get(marker.casefold())
        else:
            label = None if marker.casefold() in IDLE else marker
        if label and (self._classes is None or label in self._classes):
            self._inbox.put(Message("cue", checked_cue(label, self._cue_duration_s)))
        elif (
            marker not in self._logged_markers and len(self._logged_markers) < _MOST_LOGGED_MARKERS
        ):
            self._logged_markers.add(marker)
            _log.info("The marker %.40r is no cue. --events can give it a class.", marker)
