"""The report's sections on what the method found, and on whether the engines agree."""

import textwrap
from dataclasses import replace

import numpy as np
from scipy.signal import sosfreqz

from mubeta import Recording
from mubeta._base.imports import has_onnxruntime
from mubeta._decoding.core import DecoderCore
from mubeta._model.file import Model
from mubeta._scoring.outcomes import NO_COMMAND, decode_run
from mubeta_trainer._methods.method import Method
from mubeta_trainer._report.document import (
    ACCENT,
    Html,
    drawing,
    label,
    listed,
    note,
    picture,
    scrolling,
    section,
    tag,
    tiles,
)
from mubeta_trainer._training.patterns import read_filters

_LETTERS_ACROSS = 76  # shared among the titles of panels that stand side by side

_AGREEMENT_TITLE = "The fixed engine against float"
_COMPARED_S = 120.0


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
    chain, rate = read_filters(model), model.card.sampling_rate
    edges_hz = sorted({band.edges_hz for band in chain.bands})
    bands = listed([f"{low:.3g}–{high:.3g}" for low, high in np.round(edges_hz, 1)])
    hz = np.linspace(0, 48, 385)
    with drawing(4.8, 2.2) as figure:
        axes = figure.subplots()
        for band in chain.bands:
            gains = abs(sosfreqz(band.sos, hz, fs=rate)[1])
            axes.plot(hz, gains, color=ACCENT, linewidth=1.3)
            axes.fill_between(hz, gains, color=ACCENT, alpha=0.12, linewidth=0)
        axes.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=(0, hz[-1]), ylim=(0, None))
        image = picture(figure, f"The frequency responses of band-pass filters for {bands} Hz.")
    further = "" if chain.taps is None else " Learned FIR filters then narrow these further."
    return section(
        "The frequencies it listens to",
        image,
        note(f"Each curve is one of the model's band-pass filters: {bands} Hz.{further}"),
    )


def agreement_section(model: Model, recording: Recording) -> Html | None:
    if why := model.no_tables:
        return section(
            _AGREEMENT_TITLE, tag("p", f"This model runs in the float engine only: {why}.")
        )
    if not has_onnxruntime():
        why = "the float engine needs onnxruntime, which cannot load on this computer"
        return section(_AGREEMENT_TITLE, tag("p", f"The engines were not compared: {why}."))
    start = max(0, round(recording.cues[0].onset_s * recording.sampling_rate))
    stop = start + round(_COMPARED_S * recording.sampling_rate)
    stretch = replace(recording, samples_uv=recording.samples_uv[:, start:stop], cues=())
    exact, fixed = (
        decode_run(DecoderCore(model, engine), stretch) for engine in ("float", "fixed")
    )
    if not len(exact.times_s):
        return None
    n_same = np.sum(exact.probabilities.argmax(axis=1) == fixed.probabilities.argmax(axis=1))
    differences = abs(exact.probabilities - fixed.probabilities).max(axis=1)
    n_exact, n_fixed = (np.sum(run.commands != NO_COMMAND) for run in (exact, fixed))
    n_decisions = len(differences)
    return section(
        _AGREEMENT_TITLE,
        tiles(
            ("Same label", f"{n_same / n_decisions:.1%}", f"{n_same} of {n_decisions} decisions"),
            (
                "Probabilities differ by",
                f"{np.median(differences):.4f}",
                f"usually; at most {differences.max():.4f}",
            ),
            ("Commands", f"{n_fixed}", f"in fixed, and {n_exact} in float"),
        ),
        note(
            f"Both engines decoded the same {stretch.duration_s:.0f} s. The fixed one uses "
            "integers only, as the C code for a microcontroller does."
        ),
    )
