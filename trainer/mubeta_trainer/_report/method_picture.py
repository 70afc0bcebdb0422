"""What the method found: its own picture if the fit is at hand, or else the file's filters."""

import textwrap

import numpy as np
from scipy.signal import sosfreqz

from mubeta._model.file import Model
from mubeta_trainer._methods.method import Method
from mubeta_trainer._report.figures import ACCENT, drawing, label, picture
from mubeta_trainer._report.markup import Html, note, scrolling, section, tag
from mubeta_trainer._report.page import listed
from mubeta_trainer._training.sources import read_filters

_LETTERS_ACROSS = 76  # shared among the titles of panels that stand side by side


def method_section(model: Model, estimator: Method | None) -> Html:
    return (_own_picture(model, estimator) if estimator else None) or _band_passes(model)


def _own_picture(model: Model, estimator: Method) -> Html | None:
    title = f"What {model.card.method} found"
    with drawing(8.4, 3.4) as figure:
        caption = estimator._draw(figure, [label(name) for name in model.card.classes])
        if caption is None:
            return None
        titled = [axes for axes in figure.axes if axes.get_title()]
        for axes in titled:
            axes.title.set_text(
                textwrap.fill(axes.get_title(), max(8, _LETTERS_ACROSS // len(titled)))
            )
        image = picture(figure, f"{title}. {caption}")
    hint = tag("p", "Move the picture sideways to see all of it.", class_="note swipe")
    return section(title, scrolling(image, title), hint, note(caption))


def _band_passes(model: Model) -> Html:
    pipeline, rate = read_filters(model), model.card.sampling_rate
    edges_hz = sorted({band.edges_hz for band in pipeline.bands})
    bands = listed([f"{low:.3g}–{high:.3g}" for low, high in np.round(edges_hz, 1)])
    hz = np.linspace(0, 48, 385)
    with drawing(4.8, 2.2) as figure:
        axes = figure.subplots()
        for band in pipeline.bands:
            gains = abs(sosfreqz(band.sos, hz, fs=rate)[1])
            axes.plot(hz, gains, color=ACCENT, linewidth=1.3)
            axes.fill_between(hz, gains, color=ACCENT, alpha=0.12, linewidth=0)
        axes.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=(0, hz[-1]), ylim=(0, None))
        image = picture(figure, f"The frequency responses of band-pass filters for {bands} Hz.")
    further = "" if pipeline.taps is None else " Learned FIR filters then narrow these further."
    return section(
        "The frequencies it listens to",
        image,
        note(f"Each curve is one of the model's band-pass filters: {bands} Hz.{further}"),
    )
