"""Each class's spectrum, at the electrodes that matter most."""

from collections.abc import Sequence

import numpy as np

from mubeta._arrays import Floats
from mubeta._montage import name_key
from mubeta_trainer._methods.pictures import styles
from mubeta_trainer._report.figures import SHADE, drawing, label, picture
from mubeta_trainer._report.markup import Html, note, section, tag
from mubeta_trainer._training.imagery import Imagery

_SHOWN_HZ = (2.0, 45.0)
_MOTOR_HZ = (8.0, 30.0)
_MOST_ELECTRODES = 4
_MOST_RANGE_DB = 40  # a recording that was filtered falls away without end


def spectra_section(imagery: Imagery, unused_channels: Sequence[str]) -> Html:
    hz, densities = imagery.spectra(imagery.samples_uv)
    motor = (hz >= _MOTOR_HZ[0]) & (hz <= _MOTOR_HZ[1])
    separations = imagery.separation(np.log(densities[..., motor].mean(axis=-1)))
    names = imagery.channels
    rows = sorted(
        (row for row, name in enumerate(names) if name not in unused_channels),
        key=lambda row: (name_key(names[row]) not in ("c3", "c4"), -separations[row]),
    )[:_MOST_ELECTRODES]
    rows.sort(key=lambda row: {"c3": 0, "c4": 1}.get(name_key(names[row]), 2))
    shown = (hz >= _SHOWN_HZ[0]) & (hz <= _SHOWN_HZ[1])
    levels_db = imagery.class_means(10 * np.log10(densities[..., shown]))
    plots = (_plot(names[row], hz[shown], levels_db[:, row], imagery.classes) for row in rows)
    return section(
        "The spectrum of each class",
        tag("div", *plots, class_="spectra"),
        note(
            "At C3 and C4, if they were recorded, and wherever else the classes differ most. "
            "Imagined movement lowers the bumps near 10 and 20 Hz, inside the shaded band. Lines "
            "that stay apart all the way to the right point to muscle."
        ),
    )


def _plot(channel: str, hz: Floats, levels_db: Floats, classes: Sequence[str]) -> Html:
    names = [label(name) for name in classes]
    n_columns = max(1, 44 // (max(map(len, names)) + 6))
    with drawing(4.2, 2.4 + 0.22 * -(-len(names) // n_columns)) as figure:
        axes = figure.subplots()
        axes.axvspan(*_MOTOR_HZ, color=SHADE)
        lines = [
            axes.plot(hz, levels, markersize=4.5, markevery=(k % 4, 4), linewidth=1.3, **style)[0]
            for k, (levels, style) in enumerate(zip(levels_db, styles(len(names)), strict=True))
        ]
        axes.set_ylim(bottom=max(axes.get_ylim()[0], levels_db.max() - _MOST_RANGE_DB))
        axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB µV²/Hz)", xlim=_SHOWN_HZ)
        axes.set_title(label(channel), fontweight="bold")
        figure.legend(lines, names, loc="outside lower center", ncols=n_columns, columnspacing=1)
        gaps_db = np.ptp(levels_db, axis=0)
        widest = f"{gaps_db.max():.1f} dB, at {hz[gaps_db.argmax()]:.0f} Hz"
        return picture(figure, f"The classes' spectra at {channel}. They differ by up to {widest}.")
