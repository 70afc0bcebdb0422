"""The test's side of the mock pins in mock_pins/sitecustomize.py."""

import os
from pathlib import Path


class MockPins:
    def __init__(self, monkeypatch, folder):
        self._folder = folder
        (folder / "changes").touch()
        monkeypatch.setenv("MOCK_PINS", str(folder))
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("mock_pins")), os.pathsep)

    def changes(self):
        """Return (pin, level, time in seconds) for each change of an output, in order."""
        lines = (self._folder / "changes").read_text().split("\n")[:-1]
        return [(int(pin), int(level), float(at_s)) for pin, level, at_s in map(str.split, lines)]

    def levels(self, pin):
        return [level for number, level, _ in self.changes() if number == pin]

    def is_high(self, pin):
        return self.levels(pin)[-1:] == [1]

    def ground(self, pin, is_grounded=True):
        path = self._folder / f"GPIO{pin} grounded"
        path.touch() if is_grounded else path.unlink()
