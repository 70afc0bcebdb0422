"""Drawing helpers for the methods' pictures in the report.

Put users' names only in titles, tick labels and explicit legends. An automatic legend would drop a
name that starts with an underscore.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from mubeta._base.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE = "#0072B2", "#D55E00"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MOST_CHANNEL_TICKS = 16


def styles(count: int) -> list[dict[str, Any]]:
    """Return Matplotlib styles for lines or points, which differ in marker as well as in colour."""
    looks = zip(cycle(_COLOURS), cycle("os^Dv"), range(count))
    return [{"color": colour, "marker": marker} for colour, marker, _ in looks]


def panels(figure: "Figure", count: int, **options: Any) -> list["Axes"]:
    return list(figure.subplots(1, count, squeeze=False, **options)[0])


def contrast_names(classes: Sequence[str], n_contrasts: int) -> list[str]:
    if n_contrasts == 1:
        return [" against ".join(classes)]
    return [f"{name} against the others" for name in classes]


def band_name(edges_hz: Sequence[float] | Floats) -> str:
    return f"{edges_hz[0]:g}–{edges_hz[1]:g}"


def draw_sparse_weights(
    figure: "Figure", filters: Floats, names: Sequence[str], channels: Sequence[str]
) -> str:
    """Draw (n_filters, n_channels) weights, in one equal group per name, and return a caption."""
    (axes,) = panels(figure, 1)
    sizes = np.abs(filters) / np.abs(filters).max(axis=1, keepdims=True)
    image = axes.imshow(np.ma.masked_equal(sizes, 0), cmap="viridis_r", vmin=0, aspect="auto")
    group_size = len(filters) // len(names)
    axes.set_yticks(np.arange(len(names)) * group_size + (group_size - 1) / 2, names)
    for start in range(group_size, len(filters), group_size):
        axes.axhline(start - 0.5, color="black", linewidth=1)
    axes.set_xticks(range(len(channels)), channels)
    if len(channels) > MOST_CHANNEL_TICKS:
        axes.tick_params("x", labelrotation=90, labelsize=6)
    axes.grid(visible=False)
    figure.colorbar(image, label="Weight, as a share of the largest")
    return (
        "Each row is one spatial filter. Dark cells count most, and blank ones are not used at "
        f"all: on average a filter uses {np.count_nonzero(filters) / len(filters):.0f} of the "
        f"{len(channels)} electrodes. For the hands, expect dark cells at or near C3 and C4."
    )
