"""Cross-validate mubeta's FBCSP beside MNE's CSP, on MNE epochs of simulated EEG.

It needs mubeta[train,formats].
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from mubeta_trainer import FBCSP

mne.set_log_level("ERROR")

with TemporaryDirectory() as folder:
    path = Path(folder) / "simulated.bdf"
    subprocess.run([sys.executable, "-m", "mubeta", "simulate", "-o", path], check=True)
    raw = mne.io.read_raw_bdf(path, preload=True)

# mubeta applies its own causal filters. The 2 s before each cue let those filters settle.
epochs = mne.Epochs(raw, event_id=["left", "right"], tmin=-2, tmax=4, baseline=None, preload=True)
labels = epochs.events[:, 2]
scores = cross_val_score(FBCSP(), epochs, labels)
print(f"mubeta FBCSP on simulated EEG: {scores.mean():.0%}")

theirs = make_pipeline(mne.decoding.CSP(4), LinearDiscriminantAnalysis())
imagery = epochs.copy().filter(8, 30).crop(tmin=0.5)
scores = cross_val_score(theirs, imagery.get_data(), labels)
print(f"MNE CSP and LDA on simulated EEG: {scores.mean():.0%}")
