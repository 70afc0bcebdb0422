"""Stands in for BrainFlow's `board_shim` with a Ganglion on Bluetooth, which no test can have.

As in BrainFlow's ganglion_native.cpp, a search logs each device that it hears, and takes any
Ganglion unless one is named; and a release sleeps for 2 s before it disconnects. Beside this file,
in_range.json gives the devices' names by their addresses, and diary.json keeps what happened.
"""

import enum
import json
import os
import threading
import time
from pathlib import Path

import numpy as np

DIARY = {"disconnected": False, "reading_threads": 0}
BoardIds = enum.IntEnum("BoardIds", {"SYNTHETIC_BOARD": -1, "GANGLION_NATIVE_BOARD": 46})


def note(**facts):
    DIARY.update(facts)
    Path(__file__).with_name("diary.json").write_text(json.dumps(DIARY))


def in_range():
    return json.loads(Path(__file__).with_name("in_range.json").read_text())


def load_a_library():
    others = [t for t in threading.enumerate()[1:] if not isinstance(t, threading.Timer)]
    note(reading_threads=DIARY["reading_threads"] + len(others))


load_a_library()


class BrainFlowError(Exception):
    pass


class BrainFlowInputParams:
    def __init__(self):
        self.serial_port = self.mac_address = self.serial_number = self.other_info = ""
        self.timeout = 0


class BoardShim:
    def __init__(self, board_id, parameters):
        self.board_id, self._n_packets, self._wanted = board_id, 0, parameters
        self._log_path, self._is_logging = os.devnull, False
        note(parameters={key: value for key, value in vars(parameters).items() if value})

    @staticmethod
    def disable_board_logger():
        pass

    def set_log_file(self, path):
        self._log_path = path

    def enable_dev_board_logger(self):
        self._is_logging = True

    def get_board_descr(self, board_id):
        rows = {"package_num_channel": 0, "eeg_channels": [1, 2, 3, 4], "num_rows": 15}
        return rows | {"sampling_rate": 200}

    def prepare_session(self):
        load_a_library()
        stamp, self._address = "[2026-01-01 10:00:00.000] [board_logger] [trace]", None
        with Path(self._log_path).open("a") as log:
            for address, name in in_range().items():
                if self._is_logging:
                    print(stamp, "address", address, file=log)
                    print(stamp, "identifier", name, file=log)
                wanted = self._wanted.mac_address or self._wanted.serial_number
                if wanted in (address, name) if wanted else name.startswith("Ganglion"):
                    self._address = address
        if self._address is None:
            raise BrainFlowError("BOARD_NOT_READY_ERROR")
        note(address=self._address)

    def start_stream(self, n_samples):
        self._start_s = time.monotonic()

    def get_board_data(self):
        first, self._n_packets = self._n_packets, int(100 * (time.monotonic() - self._start_s))
        counters = np.repeat(100 + np.arange(first, self._n_packets) % 100, 2)
        counters = counters if self._address in in_range() else counters[:0]
        return np.vstack([counters, np.ones((14, len(counters)))])

    def release_session(self):
        time.sleep(2)
        time.sleep(0.3)  # unsubscribing
        note(disconnected=True)
