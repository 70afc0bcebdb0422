"""Checking for swapped leads after a poor round of practice, without blocking the live loop."""

import logging
import threading
from contextlib import suppress

from mubeta._base.errors import InputError
from mubeta._live.recorder import Recorder
from mubeta._model.file import Model
from mubeta._recordings.reading import read_recording
from mubeta._scoring.swapped_leads import swapped_leads

_log = logging.getLogger(__name__)

_LEAST_TRIALS = 4  # a shorter round gives too little evidence


class WiringCheck:
    """Decodes a round's recording again on a thread, with left and right leads exchanged.

    Attributes
    ----------
    advice : str
        Empty, unless the last check has ended and found that the leads may be swapped.
    """

    def __init__(self) -> None:
        self.advice = ""

    def begin(self, model: Model, recorder: Recorder, *, n_hits: int, n_trials: int) -> None:
        """Check a finished recording, if fewer than half of its trials were hits."""
        self.advice = ""
        if 2 * n_hits < n_trials and n_trials >= _LEAST_TRIALS:
            arguments = model, recorder
            threading.Thread(target=self._check, args=arguments, name="wiring", daemon=True).start()

    def _check(self, model: Model, recorder: Recorder) -> None:
        with suppress(InputError):  # a round that could not be saved has been reported already
            recorder.close()
            for advice in swapped_leads(model, [read_recording(recorder.path)], None):
                self.advice = advice
                _log.warning("%s", advice)
