"""Patterns drawn on a head, or as bars where the electrodes' places are unknown."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from mubeta._arrays import Floats
from mubeta._montage import position
from mubeta_trainer._report.figures import ACCENT, GREY, INK, drawing, label, picture
from mubeta_trainer._report.markup import Html, note, section, tag
from mubeta_trainer._training.imagery import Imagery
from mubeta_trainer._training.sources import Source

_HEAD_RADIUS = 1.12
_REACH = (0.24, 0.4)  # from the nearest electrode, the colour fades between these distances
_MOST_NAMED_BARS = 20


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
