"""Writers of the text formats, as the OpenBCI GUI, BrainFlow and a Cyton's SD card lay them out."""

from datetime import UTC, datetime

import numpy as np

from mubeta._base.headsets import UV_PER_COUNT

START_S = 1_700_000_000.0
RATES = {4: 200, 8: 250, 16: 125}


def eeg_counts(n_channels=8, n_samples=1500, seed=0):
    """Return noise on offsets, in µV, as whole counts of the Cyton."""
    rng = np.random.default_rng(seed)
    samples_uv = rng.normal(0, 20, (n_channels, n_samples)) + rng.normal(0, 3e4, (n_channels, 1))
    return np.rint(samples_uv / UV_PER_COUNT) * UV_PER_COUNT


def board_table(samples_uv, markers=None, *, rate=None, burst=1, first=0):
    """Return BrainFlow's table, a row a sample. `markers` maps a sample's index to a number."""
    n_channels, n_samples = samples_uv.shape
    index = first + np.arange(n_samples)
    table = np.zeros((n_samples, {4: 15, 8: 24, 16: 32}[n_channels]))
    table[:, 0] = {4: index // 2 % 100, 8: index % 256, 16: 2 * index % 256}[n_channels]
    table[:, 1 : 1 + n_channels] = samples_uv.T
    table[:, 1 + n_channels : 4 + n_channels] = (0.024, 0.908, 0.34)
    if n_channels > 4:
        table[:, n_channels + 4] = 192
    table[:, -2] = START_S + (index // burst + 1) * burst / (rate or RATES[n_channels])
    for row, marker in (markers or {}).items():
        table[row, -1] = marker
    return table


def brainflow_text(table, separator="\t"):
    return "".join(separator.join(f"{value:.6f}" for value in row) + "\n" for row in table)


def gui_header(n_channels):
    """Return the header of version 6."""
    names = ["Sample Index", *(f"EXG Channel {number}" for number in range(n_channels))]
    names += [f"Accel Channel {number}" for number in range(3)]
    names += ["Other"] * (5 if n_channels == 4 else 10)
    names += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    return (
        f"%OpenBCI Raw EXG Data\n%Number of channels = {n_channels}\n"
        f"%Sample Rate = {RATES[n_channels]} Hz\n%Board = OpenBCI_GUI$BoardCytonSerial\n"
        f"{', '.join(names)}\n"
    )


def gui_rows(table):
    lines = []
    for *values, unix_s, marker in table.tolist():
        formatted = f"{_moment(unix_s):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        lines.append(
            ", ".join([*map(repr, values), f"{unix_s / 1e9!r}E9", repr(marker), formatted])
        )
    return "\n".join(lines) + "\n"


def gui_text(table):
    return gui_header({15: 4, 24: 8, 32: 16}[table.shape[1]]) + gui_rows(table)


def old_gui_text(samples_uv, aux=None, *, clock=True, start_s=START_S, decimal="."):
    """Return the layout of versions 2 and 3, which have no column names or channel count."""
    n_channels, n_samples = samples_uv.shape
    rate = RATES[n_channels]
    aux = np.full((3, n_samples), 0.125) if aux is None else aux
    lines = ["%OpenBCI Raw EEG Data", "%", f"%Sample Rate = {rate}.0 Hz"]
    for index, values in enumerate(np.vstack([samples_uv, aux]).T):
        fields = [str(index % (201 if n_channels == 4 else 256))]
        fields += [f"{value:.2f}".replace(".", decimal) for value in values]
        fields += [f"{_moment(start_s + index / rate):%H:%M:%S.%f}"[:-3]] * clock
        lines.append(", ".join(fields))
    return "\n".join(lines) + "\n"


def sd_card_text(samples_uv):
    lines = ["%STOP AT", "00010C2B"]
    for index, counts in enumerate(np.rint(samples_uv.T / UV_PER_COUNT).astype(int)):
        fields = [f"{index % 256:02X}", *(f"{count % 2**24:06X}" for count in counts)]
        lines.append(",".join(fields + ["FFB0", "0E60", "03B0"] * (index % 10 == 0)))
    return "\n".join(lines) + "\n"


def _moment(unix_s):
    return datetime.fromtimestamp(unix_s, UTC)
