"""Reporting the progress of a long task through the log, so that the caller chooses the display."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

_log = logging.getLogger(__name__)

_Item = TypeVar("_Item")


class ProgressReport(NamedTuple):
    """The message of a log record, which a handler may draw as a bar or print as text."""

    task: str
    n_done: int
    n_steps: int

    def __str__(self) -> str:
        return f"{self.task}: {self.n_done} of {self.n_steps} steps done."


class Progress:
    """A task of `n_steps` steps that take about as long as each other."""

    def __init__(self, task: str, n_steps: int) -> None:
        self._report = ProgressReport(task, 0, n_steps)
        _log.info(self._report)

    def advance(self) -> None:
        self._report = self._report._replace(n_done=self._report.n_done + 1)
        _log.info(self._report)

    def over(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Yield each item, and count one step when the caller has finished with it."""
        for item in items:
            yield item
            self.advance()
