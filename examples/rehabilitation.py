"""A session of cued trials, in which a mock robot moves the hand when its imagery is detected.

    python examples/rehabilitation.py models/simulated-auto.onnx --board simulated

Options that the script does not know go to `mubeta run`. This is an example, not a medical device.
"""

import argparse
import csv
import random
import time
from collections import Counter
from pathlib import Path

from mubeta_client import Mubeta

TRIAL_S, PAUSE_S = 5, 4


class MockRobot:
    def move(self, hand):
        """A real robot would make one movement here, and stop by itself."""
        print(f"  The robot moves the {hand} hand.")


def listen(mubeta, robot, seconds):
    """Pass commands to the robot for `seconds`. With --cued, none comes between trials."""
    until_s = mubeta.state["time"] + seconds
    while mubeta.state["time"] < until_s:
        for kind, data in mubeta.receive():
            if kind == "decision" and data["command"]:
                robot.move(data["command"])
            elif kind == "error":
                print(f"  {data['message']}")
        time.sleep(0.02)


def summarise(table):
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    judged = [
        row for row in rows if not row["reason"]
    ]  # an unjudged trial does not count as a miss
    hits = Counter(row["class"] for row in judged if row["hit"] == "1")
    for label, n_trials in sorted(Counter(row["class"] for row in judged).items()):
        print(f"{label}: detected in {hits[label]} of {n_trials} trials")
    print(f"Trials that could not be judged: {len(rows) - len(judged)}")


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("model")
    parser.add_argument("--hands", default="left,right", help="the model's classes to train")
    parser.add_argument("--trials", type=int, default=5, help="for each hand")
    parser.add_argument("--table", type=Path, default=Path("trials.csv"))
    args, run_options = parser.parse_known_args(words)
    labels, robot = args.hands.split(",") * args.trials, MockRobot()
    random.shuffle(labels)

    with Mubeta("run", args.model, "--cued", "--trials-csv", args.table, *run_options) as mubeta:
        while not mubeta.state["connected"] or mubeta.state["baseline_left_s"]:
            listen(mubeta, robot, 1)
        for label in labels:
            print("Relax.")
            listen(mubeta, robot, PAUSE_S)
            print(f"Imagine moving: {label}")
            mubeta.send("cue", label=label, seconds=TRIAL_S)
            listen(mubeta, robot, TRIAL_S)
        listen(mubeta, robot, 1)  # so that the last trial is over
    summarise(args.table)


if __name__ == "__main__":
    main()
