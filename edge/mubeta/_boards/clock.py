"""A stream against the clock: when its next samples are due, and whether it keeps its rate."""

import math
from collections import deque
from dataclasses import dataclass

from mubeta._base.advice import advice

RATE_TOLERANCE = 0.04  # a Ganglion is 0.5% slow; 4% moves the mu rhythm by under half a hertz
WORRYING_LOSS = 0.02
_SPAN_S = 1.0
_MOST_SPANS = 9
_LEAST_SPANS = 3
_MARGIN_S = 0.005  # a dongle's usual jitter, since waking twice costs more than waking late
_MOST_JITTER_S = 0.01
_DRIFT = 1.01  # lets the forecast follow a device whose clock is slow


@dataclass(frozen=True)
class StreamHealth:
    """What the last few seconds of a stream show.

    Attributes
    ----------
    judged : bool
        False for the first four seconds, which are too few.
    too_slow : bool
        Every rhythm then seems faster than it is, and no command can be trusted.
    rate_warning, loss_warning : str
        Empty while there is nothing to say.
    """

    judged: bool = True
    too_slow: bool = False
    rate_warning: str = ""
    loss_warning: str = ""

    @property
    def warnings(self) -> list[str]:
        return [text for text in (self.rate_warning, self.loss_warning) if text]


class StreamClock:
    """Follows the arrival of a stream's samples, counting lost ones as if they had come.

    Samples can be read late but never early. So the rate is measured from the promptest read of
    each second, which neither a bursty radio nor a busy computer moves. With `trusted`, the stated
    rate is never doubted.
    """

    def __init__(self, name: str, sampling_rate: float, *, trusted: bool = False) -> None:
        self.health = StreamHealth(judged=False)
        self._name, self._stated_hz, self._trusted = name, sampling_rate, trusted
        self._rates_hz: deque[float] = deque(maxlen=_MOST_SPANS)
        self._losses: deque[tuple[int, int]] = deque(maxlen=_MOST_SPANS)
        self._period_s = 0.0  # until it is measured, no read sleeps
        self.restart()

    def restart(self) -> None:
        """Expect a break in the stream, which says nothing of its rate or its losses."""
        self._newest_s = self._span_start_s = -math.inf
        self._lag_s = self._last_lag_s = math.inf
        self._n_samples = self._n_at_span_start = self._n_lost = 0

    def delay_s(self, n_samples: float, now_s: float) -> float:
        """Say how long it will be until so many more samples have come."""
        return self._newest_s + n_samples * self._period_s + _MARGIN_S - now_s

    def note(self, n_samples: int, n_lost: int, arrival_s: float) -> None:
        """Take a read of `n_samples` columns, of which `n_lost` stand for lost samples."""
        if self._span_start_s < 0:
            self._newest_s = self._span_start_s = arrival_s
            return
        expected_s = self._newest_s + n_samples * self._period_s * _DRIFT
        self._newest_s = min(max(expected_s, arrival_s - _MOST_JITTER_S), arrival_s)
        self._n_samples += n_samples
        self._n_lost += n_lost
        if arrival_s - self._span_start_s >= _SPAN_S:
            self._end_span(arrival_s)
        lag_s = arrival_s - self._n_samples / self._stated_hz
        if lag_s < self._lag_s:
            self._lag_s = lag_s

    def _end_span(self, end_s: float) -> None:
        span_s, n_samples = end_s - self._span_start_s, self._n_samples - self._n_at_span_start
        # A playback may be many times too fast, and would overflow the port while a read slept.
        fast = n_samples > 1.2 * span_s * self._stated_hz
        self._period_s = span_s / n_samples if fast else 1 / self._stated_hz
        self._losses.append((self._n_lost, n_samples))
        if max(self._lag_s, self._last_lag_s) < math.inf:
            self._rates_hz.append(self._stated_hz * (1 - (self._lag_s - self._last_lag_s) / span_s))
        self._last_lag_s, self._lag_s = self._lag_s, math.inf
        self._span_start_s, self._n_at_span_start, self._n_lost = end_s, self._n_samples, 0
        if len(self._rates_hz) >= _LEAST_SPANS:
            self._judge()

    def _judge(self) -> None:
        ordered_hz = sorted(self._rates_hz)
        rate_hz, quartile = ordered_hz[len(ordered_hz) // 2], len(ordered_hz) // 4
        least_hz = (1 - RATE_TOLERANCE) * self._stated_hz
        most_hz = (1 + RATE_TOLERANCE) * self._stated_hz
        # Three quarters of the seconds must agree that the rate is off, and half that it still is.
        suspect = ordered_hz[-1 - quartile] < least_hz or ordered_hz[quartile] > most_hz
        off = (suspect or self.health.rate_warning) and not least_hz <= rate_hz <= most_hz
        rate_warning = self._rate_warning(rate_hz) if off and not self._trusted else ""
        n_lost, n_samples = map(sum, zip(*self._losses, strict=True))
        loss_warning = ""
        if n_lost > WORRYING_LOSS * n_samples:
            loss_warning = (
                f"{n_lost / n_samples:.0%} of the samples are being lost. Bring the dongle closer, "
                "on a USB extension lead, and charge the board's battery."
            )
        too_slow = bool(rate_warning) and rate_hz < least_hz
        self.health = StreamHealth(True, too_slow, rate_warning, loss_warning)

    def _rate_warning(self, rate_hz: float) -> str:
        facts = f"{self._name} states {self._stated_hz:g} Hz, but delivers {rate_hz:.0f} Hz"
        if rate_hz > self._stated_hz:
            return f"{facts}. Unless it is played back fast, " + advice("state_rate")
        return (
            f"{facts}, so no command can be trusted. If it loses samples, mend its connection; "
            "if it does not, " + advice("state_rate")
        )
