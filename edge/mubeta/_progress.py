"""How far long work has come. It is logged, so that whoever called decides how to show it."""

import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

_log = logging.getLogger(__name__)

_Item = TypeVar("_Item")


class ProgressReport(NamedTuple):
    task: str
    n_done: int
    n_steps: int

    def __str__(self) -> str:
        return f"{self.task}: {self.n_done} of {self.n_steps} steps done."

    @classmethod
    def from_line(cls, line: str) -> "ProgressReport | None":
        """Recognise it in the log of another process."""
        found = re.fullmatch(r"(.+): (\d+) of (\d+) steps done\.", line)
        return cls(found[1], int(found[2]), int(found[3])) if found else None


class Progress:
    """A task of `n_steps` steps that take about as long as each other."""

    def __init__(self, task: str, n_steps: int) -> None:
        self._report = ProgressReport(task, 0, n_steps)
        _log.info(self._report)

    def advance(self) -> None:
        self._report = self._report._replace(n_done=self._report.n_done + 1)
        _log.info(self._report)

    def over(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Count a step once each item has been dealt with."""
        for item in items:
            yield item
            self.advance()
