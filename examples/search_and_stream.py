"""From a scikit-learn search to live commands, on simulated EEG. It needs mubeta[train,formats].

It writes best.onnx into the current folder. With a headset, record a run with `mubeta record`,
and open "cyton", "daisy" or "ganglion".
"""

import subprocess
import sys
from pathlib import Path

import mne
from sklearn.model_selection import GridSearchCV

import mubeta
from mubeta_trainer import CSP, train

RUN = Path("simulated.bdf")
if not RUN.exists():
    subprocess.run([sys.executable, "-m", "mubeta", "simulate", "-o", RUN], check=True)

mne.set_log_level("ERROR")
raw = mne.io.read_raw_bdf(RUN, preload=True)
# mubeta applies its own causal filters. The 2 s before each cue let those filters settle.
epochs = mne.Epochs(raw, event_id=["left", "right"], tmin=-2, tmax=4, baseline=None, preload=True)

search = GridSearchCV(CSP(), {"band_hz": [(8, 13), (13, 30), (8, 30)], "n_pairs": [1, 2]})
search.fit(epochs, epochs.events[:, 2])
print("The best parameters are", search.best_params_)

model = train(raw, search.best_estimator_)
model.save("best.onnx")
print(model)  # the score is optimistic, since the search saw the same trials

print("The simulated person sits still for 5 s, and then imagines left and right in turn.")
with mubeta.open_board("simulated") as board:
    for decision in mubeta.Decoder("best.onnx", baseline_s=5).stream(board, seconds=90):
        if decision.command:
            print(f"Command at {decision.time:.1f} s: {decision.command}")
            break
