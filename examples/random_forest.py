"""FBCSP with a random forest, and its patterns on a head. It needs mubeta[train,formats].

It writes forest.onnx and patterns.png, of simulated EEG, into the current folder.
"""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
from sklearn.ensemble import RandomForestClassifier

from mubeta_trainer import FBCSP, train

RUN = Path("simulated.bdf")
if not RUN.exists():
    subprocess.run([sys.executable, "-m", "mubeta", "simulate", "-o", RUN], check=True)

model = train(RUN, FBCSP(classifier=RandomForestClassifier(50, min_samples_leaf=8)))
model.save("forest.onnx")  # the base install runs it, with no scikit-learn
print(model)

fbcsp = model.estimator
info = mne.create_info(list(fbcsp.channel_names_), fbcsp.sampling_rate_, "eeg")
info.set_montage("easycap-M1")
# Each band has four filters. The first and the last separate the classes best.
n_bands = len(fbcsp.bands_hz_)
figure, grid = plt.subplots(n_bands, 4, figsize=(8, 2.2 * n_bands), layout="constrained")
for axes, pattern, (low, high) in zip(
    grid.flat, fbcsp.patterns_, fbcsp.filter_bands_hz_, strict=True
):
    mne.viz.plot_topomap(pattern, info, axes=axes, show=False)
    axes.set_title(f"{low:g}–{high:g} Hz")
figure.suptitle("Patterns of FBCSP, on simulated EEG")
figure.savefig("patterns.png")
print("Wrote forest.onnx and patterns.png")
