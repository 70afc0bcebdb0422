"""How each electrode did during the trials, by the rules of `mubeta check`."""

from collections.abc import Sequence

import numpy as np

from mubeta._live.electrodes import EEG_BAND_HZ, Electrode, measure_electrodes
from mubeta._recordings.recording import Recording
from mubeta_trainer._report.markup import Html, note, section, tag
from mubeta_trainer._report.page import listed
from mubeta_trainer._training.imagery import Imagery
from mubeta_trainer._training.screening import rail_for

_FAULTY_SHARE = 0.25  # of the trials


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
        tag("ul", *(_card(e, e.name in unused_channels) for e in electrodes), class_="electrodes"),
        note(
            f"The signal is the RMS from {EEG_BAND_HZ[0]:g} to {EEG_BAND_HZ[1]:g} Hz and the hum "
            f"that of the mains, both in the median trial. {losses} lost."
        ),
    )


def _typical(trials: Sequence[Electrode]) -> Electrode:
    return Electrode(
        trials[0].name,
        amplitude_uv=float(np.median([trial.amplitude_uv for trial in trials])),
        mains_uv=float(np.median([trial.mains_uv for trial in trials])),
        railed=sum(trial.railed for trial in trials) > _FAULTY_SHARE * len(trials),
        flat=sum(trial.flat for trial in trials) > _FAULTY_SHARE * len(trials),
        impedance_kohm=None,
    )


def _card(electrode: Electrode, unused: bool) -> Html:
    verdict, _ = electrode.judge()
    return tag(
        "li",
        tag("b", electrode.name),
        f" {verdict}{', ignored' if unused else ''}",
        tag("span", f"signal {electrode.amplitude_uv:.1f} µV"),
        tag("span", f"hum {electrode.mains_uv:.1f} µV"),
        class_=verdict,
    )
