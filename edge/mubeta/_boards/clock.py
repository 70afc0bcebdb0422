"""Timing a stream: forecasting when its next samples arrive, and measuring its rate and losses."""

import math
from collections import deque
from dataclasses import dataclass

from mubeta._base.advice import advice

RATE_TOLERANCE = 0.04  # a Ganglion is 0.5% slow; 4% moves the mu rhythm by under half a hertz
LOSS_WARNING_FRACTION = 0.02  # a warning is given if more of the samples are lost
_SPAN_S = 1.0  # the rate and the losses are measured once in each span of at least this length
_MOST_SPANS = 9  # the health is judged on the latest spans, up to this many
_LEAST_SPANS = 3
_MARGIN_S = 0.005  # a dongle's usual jitter. Waking twice costs more than waking this much late.
_MOST_JITTER_S = 0.01  # a read that is later than this moves the forecast with it
_DRIFT = 1.01  # lets the forecast follow a device whose clock is up to 1% slow


@dataclass(frozen=True)
class StreamHealth:
    """What the last few seconds of a stream show.

    Attributes
    ----------
    judged : bool
        False for the first four seconds, which are too few to judge.
    too_slow : bool
        The stream is slower than it states. Every rhythm then appears at too high a frequency, and
        no command can be trusted.
    rate_warning, loss_warning : str
        Messages for the user, which are empty while there is no problem.
    """

    judged: bool = True
    too_slow: bool = False
    rate_warning: str = ""
    loss_warning: str = ""

    @property
    def warnings(self) -> list[str]:
        return [text for text in (self.rate_warning, self.loss_warning) if text]


class StreamClock:
    """Tracks the arrival times of a stream's samples. Known lost samples count as if they had come.

    The lag of a read is its arrival time less the stated duration of all samples so far. Samples
    can be read late but never early, so the least lag in a span is unaffected by a bursty radio or
    a busy computer. The rate is then stated_hz * (1 - change in the least lag / span_s).
    With `trusted`, the stated rate draws no warning.
    """

    def __init__(self, name: str, sampling_rate: float, *, trusted: bool = False) -> None:
        self.health = StreamHealth(judged=False)
        self._name, self._stated_hz, self._trusted = name, sampling_rate, trusted
        self._rates_hz: deque[float] = deque(maxlen=_MOST_SPANS)
        self._losses: deque[tuple[int, int]] = deque(maxlen=_MOST_SPANS)
        self._period_s = 0.0  # between samples; 0 until it is measured, so that no read sleeps
        self.restart()

    def restart(self) -> None:
        """Start timing afresh after a break, so that the break counts as neither rate nor loss."""
        self._newest_s = self._span_start_s = -math.inf
        self._lag_s = self._last_lag_s = math.inf
        self._n_samples = self._n_at_span_start = self._n_lost = 0

    def delay_s(self, n_samples: float, now_s: float) -> float:
        """Return the forecast time from now until `n_samples` more samples have arrived."""
        return self._newest_s + n_samples * self._period_s + _MARGIN_S - now_s

    def note(self, n_samples: int, n_lost: int, arrival_s: float) -> None:
        """Record a read of `n_samples` columns, of which `n_lost` stand for lost samples."""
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
        # Forecast a much faster stream, such as a playback, at its measured rate. Otherwise it
        # would overflow the port while a read slept.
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
        # Hysteresis: the warning starts when three quarters of the spans are out of tolerance, and
        # ends when their median is within it.
        suspect = ordered_hz[-1 - quartile] < least_hz or ordered_hz[quartile] > most_hz
        off = (suspect or self.health.rate_warning) and not least_hz <= rate_hz <= most_hz
        rate_warning = self._rate_warning(rate_hz) if off and not self._trusted else ""
        n_lost, n_samples = map(sum, zip(*self._losses, strict=True))
        loss_warning = ""
        if n_lost > LOSS_WARNING_FRACTION * n_samples:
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
