"""Detecting when a live board's samples have waited too long to be acted on.

Samples carry no time of arrival, and after a stall the backlog may come in several reads. So this
module keeps a lower bound on the time at which the samples of the latest read can have arrived.
"""

import logging
import math
import time
from dataclasses import replace

from mubeta._decoding.decision import STALE_S, Decision

_log = logging.getLogger(__name__)


class ArrivalBound:
    """Follows the reads of one board, and says whether the latest read is stale."""

    def __init__(self, sampling_rate: float) -> None:
        self._sampling_rate = sampling_rate
        # The samples that are buffered before the first read may be of any age.
        self._read_at_s = self._latest_read_from_s = self._unread_from_s = -math.inf

    def note_read(self, n_samples: int) -> None:
        """Update the bound with a read that has just returned. An empty read changes nothing."""
        if not n_samples:
            return
        now_s, duration_s = time.monotonic(), n_samples / self._sampling_rate
        elapsed_s, self._read_at_s = now_s - self._read_at_s, now_s
        self._latest_read_from_s = self._unread_from_s
        # A backlog is delivered far faster than real time. So a read that came at about the board's
        # pace has emptied the buffer. After any other, the bound advances by the read's duration.
        if math.isinf(elapsed_s) or duration_s / 2 <= elapsed_s <= STALE_S:
            self._unread_from_s = now_s
        else:
            self._unread_from_s = min(now_s, self._unread_from_s + duration_s)

    def is_stale(self) -> bool:
        """Return whether a sample of the latest read may be over `STALE_S` old by now."""
        return time.monotonic() - self._latest_read_from_s > STALE_S


def disarmed(decision: Decision, cause: str) -> Decision:
    """Return a late decision without its command, hold and strength. Log a dropped command."""
    if decision.command is not None:
        _log.warning(
            "The command %r was dropped, since it was over %g s late. %s",
            decision.command,
            STALE_S,
            cause,
        )
    return replace(
        decision, command=None, held=None, strength=dict.fromkeys(decision.strength, 0.0)
    )
