"""A game that calibrates with its own cues, and is then steered by imagined movement.

    pip install ".[train]" pygame-ce
    python examples/paddle_game.py --board simulated

Options that the game does not know, such as --board and --montage, go to mubeta. The recording and
the model are kept in --folder, and the next game there goes straight to playing.
"""

import argparse
import random
import subprocess
import sys
import time
from pathlib import Path

import pygame
from mubeta_client import MUBETA, Mubeta

CUES = {"left": "<  Left hand", "right": "Right hand  >", "rest": "Rest"}
TRIAL_S, PAUSE_S = 4, 3
WIDTH, HEIGHT = 800, 450
STEP = 0.02  # of the width, at each decision of full strength: five seconds from edge to edge


class Window:
    def __init__(self):
        pygame.init()
        pygame.display.set_caption("Paddle")
        self.surface = pygame.display.set_mode((WIDTH, HEIGHT))
        self._font, self._clock = pygame.font.Font(None, 56), pygame.time.Clock()

    def show(self, text, paddle=None):
        """Draw one frame, and wait for the next."""
        if pygame.event.get(pygame.QUIT):
            sys.exit()
        pygame.event.clear()
        self.surface.fill("midnightblue")
        words = self._font.render(text, True, "white")
        self.surface.blit(words, words.get_rect(center=(WIDTH / 2, HEIGHT / 3)))
        if paddle:
            pygame.draw.circle(self.surface, "gold", (paddle.coin * WIDTH, HEIGHT - 70), 18)
            pygame.draw.rect(self.surface, "white", (paddle.x * WIDTH - 50, HEIGHT - 45, 100, 16))
        pygame.display.flip()
        self._clock.tick(50)


class Paddle:
    """Positions are fractions of the window's width. A collected coin jumps to the other side."""

    def __init__(self):
        self.x, self.coin, self.score = 0.5, 0.3, 0

    def steer(self, decision):
        # The paddle moves one step for each decision, so it stops when decisions stop coming.
        strength = decision["strength"]
        self.x = min(max(self.x + STEP * (strength["right"] - strength["left"]), 0.1), 0.9)
        if abs(self.x - self.coin) < 0.08:
            self.coin, self.score = 1 - self.coin, self.score + 1


def calibrate(window, recording, args, board_options):
    labels = [label for _ in range(args.trials) for label in random.sample(list(CUES), len(CUES))]
    limit = ["--classes", ",".join(CUES), "--trials", args.trials]  # then mubeta ends by itself
    with Mubeta("record", "-o", recording, *limit, *board_options) as mubeta:

        def show_for(text, seconds):
            """Show the text for `seconds` by the headset's clock, which stops if it is lost."""
            until_s = mubeta.state["time"] + seconds
            while mubeta.state["time"] < until_s and mubeta.process.poll() != 0:
                mubeta.receive()
                window.show(text)

        show_for("Sit still", args.baseline)
        for label in labels:
            window.show(CUES[label])
            mubeta.send("cue", label=label, seconds=TRIAL_S)  # as soon as the cue is on the screen
            show_for(CUES[label], TRIAL_S)
            show_for("+", PAUSE_S + random.random())


def train(window, recording, model):
    with subprocess.Popen([*MUBETA, "train", recording, "-o", model]) as training:
        while training.poll() is None:
            window.show("Training")
    if training.returncode:
        sys.exit("The training failed, for the reason above.")


def play(window, model, args, board_options):
    paddle = Paddle()
    with Mubeta("run", model, "--baseline", args.baseline, *board_options) as mubeta:
        while mubeta.state["time"] < args.baseline + args.play:
            for kind, data in mubeta.receive():
                if kind == "decision":
                    paddle.steer(data)
            is_resting = mubeta.state["time"] < args.baseline
            window.show("Sit still" if is_resting else f"Coins: {paddle.score}", paddle)
    return paddle.score


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--folder", type=Path, default=Path("paddle"))
    parser.add_argument("--trials", type=int, default=20, help="of each class")
    parser.add_argument("--baseline", type=float, default=30, help="seconds of sitting still")
    parser.add_argument("--play", type=float, default=120, help="seconds of playing")
    args, board_options = parser.parse_known_args(words)
    args.folder.mkdir(exist_ok=True)
    window, model = Window(), args.folder / "model.onnx"
    if not model.exists():
        recording = args.folder / time.strftime("%Y-%m-%d_%H-%M-%S.bdf")
        calibrate(window, recording, args, board_options)
        train(window, recording, model)
    print(f"Coins: {play(window, model, args, board_options)}")


if __name__ == "__main__":
    main()
