"""Limits on a recording's size, so that a damaged file cannot exhaust the memory or the disk.

Each limit is far above real use, and is checked before the work that it protects.
"""

from mubeta._base.errors import InputError

MAX_FILE_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 2**30  # of gzip, and of text with a row for each channel
MAX_LINE_CHARACTERS = 2**16
MAX_RECORD_BYTES = 64 * 2**20  # one EDF or BDF data record
MAX_CHANNELS = 512
MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 20_000.0
MAX_LOADED_VALUES = 2**29  # 4 GiB: three days of a Cyton. Streaming has no such limit.
MAX_MARKERS = 1_000_000
MAX_GAP_S = 60.0  # a longer pause is shortened to this
MAX_LOST_PER_ROW = 20
MAX_VALUE_UV = 1e9


def check_rate(sampling_rate: float) -> None:
    if not MIN_RATE_HZ <= sampling_rate <= MAX_RATE_HZ:
        raise InputError(
            f"Its rate of {sampling_rate:g} Hz is outside the limits of {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz. Export it again at the rate of the board."
        )


def check_channel_count(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(
            f"It has {count} channels, and the limits are 1 to {MAX_CHANNELS}. "
            "Export it again with the EEG channels that you need."
        )


def check_loadable(n_values: float) -> None:
    if n_values > MAX_LOADED_VALUES:
        raise InputError(
            f"It has more than the limit of {MAX_LOADED_VALUES:,} values to hold in memory. "
            "Split it into shorter recordings."
        )


def check_lost_share(n_lost: int, n_rows: int, sampling_rate: float) -> None:
    """Refuse a counter or timestamps that would expand a small file into hours of gaps."""
    if n_lost > 10 * MAX_GAP_S * sampling_rate + MAX_LOST_PER_ROW * n_rows:
        raise InputError(
            "By its counter or timestamps nearly all of its samples are missing. Check --rate, "
            "or export it without them if they are wrong."
        )


def check_marker_count(count: int) -> None:
    if count > MAX_MARKERS:
        raise InputError(
            f"It has more than the limit of {MAX_MARKERS:,} markers. Export it without the "
            "signal or column that changes on every sample."
        )
