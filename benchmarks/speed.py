"""What mubeta costs, beside its peers in the same run. All the EEG is simulated."""

import argparse
import logging
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np
import onnxruntime
from packaging.requirements import Requirement

import mubeta
from benchmarks.c_decoder import c_cpu_us_per_decision
from benchmarks.peers import cpu_us_per_decision, mne_loop, noise_chunks, numpy_loop, pyriemann_loop
from benchmarks.simulated import MUBETA, process_cost, simulated_model
from mubeta._base.headsets import HEADSETS
from mubeta._recordings.bdf_writer import write_bdf
from mubeta._simulator import simulate_run
from mubeta_trainer._export.graph_builder import GraphBuilder
from mubeta_trainer._methods import METHODS

ENGINES = ("float", "fixed", "native")
N_ROUNDS = 7
PEER_START = "import mne.decoding, scipy.signal, sklearn.discriminant_analysis, brainflow"
OWN_START = """
import sys, brainflow, mubeta, numpy
decoder = mubeta.Decoder(sys.argv[1], engine=sys.argv[2])
assert decoder.push(numpy.zeros((len(decoder.channels), int(5 * decoder.sampling_rate))))
"""
PEER_TRAINING = """
import sys, mne, sklearn.pipeline
import sklearn.discriminant_analysis as da, sklearn.model_selection as ms
raw = mne.io.read_raw_bdf(sys.argv[1], preload=True).filter(8, 30)
epochs = mne.Epochs(raw, tmin=0.5, tmax=4, baseline=None, preload=True)
model = sklearn.pipeline.make_pipeline(mne.decoding.CSP(4), da.LinearDiscriminantAnalysis())
ms.cross_val_score(model, epochs.get_data(), epochs.events[:, 2])
model.fit(epochs.get_data(), epochs.events[:, 2])
"""


def decisions(folder):
    for board in ("ganglion", "cyton", "daisy"):
        shape = HEADSETS[board].n_channels, HEADSETS[board].sampling_rate
        paths = {method: simulated_model(folder, method, board) for method in METHODS}
        loops = {"MNE": mne_loop(*shape), "pyRiemann": pyriemann_loop(*shape)}
        loops |= {"NumPy CSP": numpy_loop(*shape), "empty call": _empty_onnxruntime_call()}
        for method, path in paths.items():
            loops |= {(method, e): mubeta.Decoder(path, e).push for e in ENGINES}
        # Clean EEG costs more than noise, since only then does a decoder adapt and weigh commands.
        eeg_uv = simulate_run(board, trials=4, seed=1).samples_uv
        chunks = noise_chunks(*shape, n_chunks=300)
        chunks = [c.copy() for c in np.split(eeg_uv[:, : 300 * chunks[0].shape[1]], 300, axis=1)]
        rounds = [
            [cpu_us_per_decision(push, chunks) for push in loops.values()] for _ in range(N_ROUNDS)
        ]
        cost_us = dict(zip(loops, np.median(rounds[1:], axis=0), strict=True))

        print(
            "\nCPU per decision, {} channels at {:g} Hz, and times cheaper than MNE".format(*shape)
        )
        for name in ("MNE", "pyRiemann", "NumPy CSP", "empty call"):
            print(f"{name:12}{_against(cost_us[name], cost_us['MNE'])}")
        print(" " * 12 + "".join(f"{name:>18}" for name in (*ENGINES, "C")))
        for method, path in paths.items():
            costs_us = [*(cost_us[method, e] for e in ENGINES), c_cpu_us_per_decision(path)]
            print(f"{method:12}" + "".join(_against(us, cost_us["MNE"]) for us in costs_us))


def start_up(folder):
    path = simulated_model(folder, "auto")
    commands = {"import MNE": [PEER_START]} | {e: [OWN_START, path, e] for e in ENGINES}
    rounds = [[process_cost(sys.executable, "-c", *c) for c in commands.values()] for _ in range(5)]
    times_s = np.median([[cost.wall_s for cost in costs] for costs in rounds], axis=0)
    print("\nStart-up to the first decision of auto")
    for name, time_s, cost in zip(commands, times_s, rounds[-1], strict=True):
        print(f"{name:12}{time_s:6.2f} s {times_s[0] / time_s:5.1f}× {cost.peak_mb:5.0f} MB")


def installed_size(_):
    own = _installed_mb("mubeta")
    peer = _installed_mb("mne", "scikit-learn", "brainflow")
    print(f"\nInstalled, with dependencies: mubeta {own:.0f} MB, MNE stack {peer:.0f} MB")


def replay(folder):
    hour = simulate_run(trials=1, rest_s=3600)
    write_bdf(folder / "hour.bdf", hour)
    print("\nReplay of an hour as JSON, 8 channels at 250 Hz, times real time")
    for method in ("fbcsp", "auto"):
        for engine in ENGINES:
            words = [simulated_model(folder, method), folder / "hour.bdf", "--engine", engine]
            cost = process_cost(*MUBETA, "replay", *words, "--json")
            print(
                f"{method:6}{engine:7}{hour.duration_s / cost.wall_s:7.0f}× {cost.peak_mb:5.0f} MB"
            )


def training(folder):
    paths = {trials: folder / f"daisy-{trials}.bdf" for trials in (120, 1200)}
    for trials, path in paths.items():
        write_bdf(path, simulate_run("daisy", trials=trials // 2))
    peer = process_cost(sys.executable, "-c", PEER_TRAINING, paths[120])
    print(
        "\nTraining with cross-validation on 120 trials of 16 channels; then on ten times as many"
    )
    print(f"{'MNE':12}{peer.wall_s:5.1f} s")
    for method in METHODS:
        few, many = (
            process_cost(*MUBETA, "train", path, "--method", method, "-o", folder / "m.onnx")
            for path in paths.values()
        )
        print(
            f"{method:12}{few.wall_s:5.1f} s ({few.wall_s / peer.wall_s:.1f}× MNE's) "
            f"{few.peak_mb:4.0f} MB; then {many.wall_s / few.wall_s:4.1f}× the time, "
            f"{many.peak_mb / few.peak_mb:4.1f}× the memory"
        )


def _against(cost_us, peer_us):
    return f"{cost_us:8.1f} µs {peer_us / cost_us:5.1f}×"


def _empty_onnxruntime_call():
    graph = GraphBuilder()
    graph.op("Identity", graph.input("x", (1,)), name=graph.output("y", (1,)))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph.model().SerializeToString(), options)
    binding = session.io_binding()
    binding.bind_cpu_input("x", np.zeros(1, np.float32))
    binding.bind_output("y")
    return lambda chunk: [session.run_with_iobinding(binding)]


def _installed_mb(*names):
    sizes, waiting = {}, list(names)
    while waiting:
        distribution = metadata.distribution(waiting.pop())
        if distribution.name not in sizes:
            files = (Path(file.locate()) for file in distribution.files or ())
            sizes[distribution.name] = sum(f.stat().st_size for f in files if f.is_file())
            needs = map(Requirement, distribution.requires or ())
            waiting += [n.name for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]
    return sum(sizes.values()) / 2**20


PARTS = {part.__name__: part for part in (decisions, start_up, installed_size, replay, training)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    logging.disable(logging.WARNING)
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only or PARTS:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
