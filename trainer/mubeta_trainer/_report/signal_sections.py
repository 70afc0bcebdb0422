"""The report's sections on the signal: scalp patterns, each class's spectrum, and quality."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from mubeta import Recording
from mubeta._base.arrays import Floats
from mubeta._base.montage import name_key, position
from mubeta._recordings.electrode_quality import EEG_BAND_HZ, Electrode, measure_electrodes
from mubeta._recordings.units import rail_for
from mubeta_trainer._methods.pictures import styles
from mubeta_trainer._report.document import (
    ACCENT,
    GREY,
    INK,
    SHADE,
    Html,
    drawing,
    label,
    listed,
    note,
    picture,
    section,
    tag,
)
from mubeta_trainer._training.patterns import Imagery, Source

_HEAD_RADIUS = 1.12
_REACH = (0.24, 0.4)  # from the nearest electrode, the colour fades between these distances
_MOST_NAMED_BARS = 20


_SHOWN_HZ = (2.0, 45.0)
_MOTOR_HZ = (8.0, 30.0)
_MOST_ELECTRODES = 4
_MOST_RANGE_DB = 40  # limits the axis, since a filtered recording's spectrum can fall very far


_FAULTY_SHARE = 0.25  # an electrode is railed or flat if it is so in more of the trials than this


def patterns_section(
    sources: Sequence[Source],
    suspected: Sequence[tuple[str, str] | None],
    imagery: Imagery,
    *,
    above_chance: bool,
) -> Html | None:
    if not sources:
        return None
    placed = [position(name) is not None for name in sources[0].channels]
    on_head = (
        " The head is seen from above, with the nose up. Solid lines ring the peak, dashed ones "
        "the opposite sign, and it is blank far from any electrode. An imagined hand weakens the "
        "other side: expect C4 for the left, C3 for the right, and Cz for the feet."
    )
    in_bars = (
        " Inputs with no known place are bars; name them with --montage to see them on a head."
    )
    cards = (_card(source, kind, imagery) for source, kind in zip(sources, suspected, strict=True))
    return section(
        "Where its signals come from",
        None if above_chance else tag("p", "The score could be luck, so these may be only noise."),
        tag("div", *cards, class_="maps"),
        note(
            "These are the patterns of the model's signals that differ most between the classes: "
            "how strongly each shows at every electrode."
            + (on_head if any(placed) else "")
            + ("" if all(placed) else in_bars)
        ),
    )


def _card(source: Source, suspect: tuple[str, str] | None, imagery: Imagery) -> Html:
    band = "{:.3g}–{:.3g} Hz".format(*np.round(source.edges_hz, 1))
    weak, strong = (imagery.classes[k] for k in np.argsort(source.levels_db)[[0, -1]])
    names = np.array(source.channels)
    placed = np.array([position(name) is not None for name in source.channels])
    about = f"of a pattern at {band}, which peaks at {source.peak}."
    pictures = []
    if placed.any():
        with drawing(2.2, 2.2) as figure:
            _draw_head(figure.add_subplot(), names[placed].tolist(), source.pattern[placed])
            pictures.append(picture(figure, f"A scalp map {about}"))
    if not placed.all():
        with drawing(2.2, 0.5 + 0.18 * min(np.sum(~placed), _MOST_NAMED_BARS)) as figure:
            _draw_bars(figure.add_subplot(), names[~placed].tolist(), source.pattern[~placed])
            pictures.append(picture(figure, f"A bar chart {about}"))
    caption = tag(
        "figcaption",
        tag("b", f"{source.peak}, {band}"),
        f"{np.ptp(source.levels_db):.1f} dB weaker in “{weak}” than in “{strong}”",
        tag("b", f"Looks like {suspect[0]}", class_="warning") if suspect else None,
    )
    return tag("figure", *pictures, caption)


def _draw_head(axes: Axes, names: Sequence[str], values: Floats) -> None:
    places = np.array([position(name) for name in names])
    radius = max(_HEAD_RADIUS, np.hypot(*places.T).max() + 0.05)
    side = np.linspace(-radius, radius, 90)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    interpolate = RBFInterpolator(places, values, kernel="multiquadric", epsilon=8, smoothing=1e-6)
    field = interpolate(grid).clip(values.min(), values.max()).reshape(len(side), -1)
    opacity = np.interp(cdist(grid, places).min(axis=1), _REACH, (1, 0)).reshape(field.shape)

    head = axes.add_patch(Circle((0, 0), radius, fill=False, edgecolor=INK, linewidth=1.2))
    extent = (-radius, radius, -radius, radius)
    image = axes.imshow(field, "RdBu_r", alpha=opacity, origin="lower", extent=extent)
    image.set(clim=(-1.3, 1.3), interpolation="bilinear", clip_path=head)
    levels = [-0.75, -0.5, -0.25, 0.25, 0.5, 0.75]
    near = np.ma.masked_where(opacity < 0.6, field)
    axes.contour(side, side, near, levels, colors=INK, linewidths=0.8).set_clip_path(head)
    axes.plot(
        radius * np.array([-0.13, 0, 0.13]), radius * np.array([1, 1.14, 1]), color=INK, lw=1.2
    )
    axes.plot(*places.T, ".", color=INK, markersize=3)
    for letter, x in (("L", -radius), ("R", radius)):
        axes.text(0.92 * x, 0.85 * radius, letter, color=GREY, ha="center")
    axes.set(xlim=(-1.04 * radius, 1.04 * radius), ylim=(-1.04 * radius, 1.17 * radius))
    axes.set_axis_off()


def _draw_bars(axes: Axes, names: Sequence[str], values: Floats) -> None:
    step = -(-len(names) // _MOST_NAMED_BARS)
    axes.barh(range(len(names)), values, color=ACCENT)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(0, len(names), step), [label(name, 12) for name in names[::step]])
    axes.set(xlim=(-1.05, 1.05), xticks=(-1, 0, 1), ylim=(len(names) - 0.4, -0.6))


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


def quality_section(
    imagery: Imagery, recordings: Sequence[Recording], unused_channels: Sequence[str]
) -> Html:
    rail_uv = rail_for(recordings)
    by_trial = [
        measure_electrodes(trial_uv, imagery.channels, imagery.sampling_rate, rail_uv)
        for trial_uv in imagery.samples_uv
    ]
    electrodes = [_typical(trials) for trials in zip(*by_trial, strict=True)]
    names_by_advice: dict[str, list[str]] = {}
    for electrode in electrodes:
        if advice := electrode.judge()[1]:
            names_by_advice.setdefault(advice, []).append(electrode.name)
    remarks = [tag("p", tag("b", listed(n)), f". {text}") for text, n in names_by_advice.items()]
    lost = np.concatenate([np.isnan(r.samples_uv).all(axis=0) for r in recordings])
    losses = f"{lost.sum():,} of {len(lost):,} samples were" if lost.any() else "No sample was"
    return section(
        "Signal quality",
        *(remarks or [tag("p", "Every electrode was good.")]),
        tag(
            "ul",
            *(_electrode_card(e, e.name in unused_channels) for e in electrodes),
            class_="electrodes",
        ),
        note(
            f"The signal is the RMS from {EEG_BAND_HZ[0]:g} to {EEG_BAND_HZ[1]:g} Hz and the hum "
            f"that of the mains, both in the median trial. {losses} lost."
        ),
    )


def _typical(trials: Sequence[Electrode]) -> Electrode:
    """Summarise one electrode's measurements over all trials."""
    return Electrode(
        trials[0].name,
        amplitude_uv=float(np.median([trial.amplitude_uv for trial in trials])),
        mains_uv=float(np.median([trial.mains_uv for trial in trials])),
        railed=sum(trial.railed for trial in trials) > _FAULTY_SHARE * len(trials),
        flat=sum(trial.flat for trial in trials) > _FAULTY_SHARE * len(trials),
        impedance_kohm=None,
    )


def _electrode_card(electrode: Electrode, unused: bool) -> Html:
    verdict, _ = electrode.judge()
    return tag(
        "li",
        tag("b", electrode.name),
        f" {verdict}{', ignored' if unused else ''}",
        tag("span", f"signal {electrode.amplitude_uv:.1f} µV"),
        tag("span", f"hum {electrode.mains_uv:.1f} µV"),
        class_=verdict,
    )
