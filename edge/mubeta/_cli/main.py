"""Find the command, run it, show its log, and turn failures into messages."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from types import ModuleType
from typing import TYPE_CHECKING, NoReturn

import mubeta
from mubeta._base.console import (
    expand_paths,
    is_closed_pipe,
    spell_out_missing_signs,
    understands_escape_codes,
)
from mubeta._base.errors import OUT_OF_MEMORY, InputError, did_you_mean
from mubeta._base.progress import ProgressReport

if TYPE_CHECKING:
    import rich.progress


BAD_INPUT_STATUS = 2
INTERRUPTED_STATUS = 130
# Modules are imported only when named, so that no command loads another's libraries.
COMMANDS = {
    "demo": "mubeta._cli.demo",
    "start": "mubeta._cli.start",
    "check": "mubeta._cli.check",
    "record": "mubeta._cli.record",
    "tune": "mubeta._cli.tune",
    "run": "mubeta._cli.run",
    "ask": "mubeta._cli.ask",
    "replay": "mubeta._cli.replay",
    "evaluate": "mubeta._cli.evaluate",
    "info": "mubeta._cli.info",
    "convert": "mubeta._cli.convert",
    "simulate": "mubeta._cli.simulate",
    "export-c": "mubeta._cli.export_c",
}
_HANDS_FREE_COMMANDS = ("start", "record", "run", "ask")  # the computer stays awake during these
_WHERE_TO_BEGIN = """\
mubeta turns imagined movement into commands. Where to begin:

  mubeta start     from the headset to a working switch, in your browser
  mubeta demo      see it work on simulated EEG
  mubeta --help    list every command"""


_MOST_PROGRESS_LINES = 10  # for one task, where no progress bar can be drawn


def main(argv: Sequence[str] | None = None) -> int:
    words = expand_paths(sys.argv[1:] if argv is None else argv)
    spell_out_missing_signs(sys.stdout)
    spell_out_missing_signs(sys.stderr)
    if not words:
        print(_WHERE_TO_BEGIN, file=sys.stderr)
        return BAD_INPUT_STATUS
    status = 0
    try:
        with logging_to_console():
            args = _parser(words[0]).parse_args(words)
            with _awake_during(words[0]):
                status = args.run_command(args) or 0
        sys.stdout.flush()
    except InputError as error:
        return _print_error(str(error))
    except OSError as error:
        if not is_closed_pipe(error):
            return _print_error(f"{error}. Check the path, its permissions and the free space.")
        # The reader, such as `head`, has closed the pipe. Redirect standard output, or Python's
        # last flush would report the error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        return _print_error(OUT_OF_MEMORY)
    except KeyboardInterrupt:
        return INTERRUPTED_STATUS
    return status


def _awake_during(command: str) -> AbstractContextManager[None]:
    if command not in _HANDS_FREE_COMMANDS:
        return nullcontext()
    from mubeta._cli.keep_awake import keeping_awake

    return keeping_awake()


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Print the error without the long usage text, in which it would be overlooked."""
        self.exit(BAD_INPUT_STATUS, f"error: {message}\n`{self.prog} --help` lists the options.\n")


def _parser(first_word: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="mubeta", description=mubeta.__doc__)
    parser.add_argument("--version", action="version", version=f"mubeta {mubeta.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _load_commands(first_word).items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run_command=module.run)
    return parser


def _load_commands(first_word: str) -> dict[str, ModuleType]:
    """Import the named command, or all of them for an option such as --help."""
    paths = dict(COMMANDS)
    if first_word not in paths:
        from importlib.metadata import entry_points

        paths = {point.name: point.value for point in entry_points(group="mubeta.commands")} | paths
    if first_word not in paths and not first_word.startswith("-"):
        remedy = did_you_mean(first_word, paths) or " `mubeta --help` lists them."
        raise InputError(f"There is no command {first_word!r}.{remedy}")
    names = [first_word] if first_word in paths else paths
    return {name: importlib.import_module(paths[name]) for name in names}


def _print_error(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return BAD_INPUT_STATUS


@contextmanager
def logging_to_console() -> Iterator[None]:
    """Show both packages' log while a command runs, and leave the loggers as they were."""
    handler = _ConsoleHandler()
    try:
        with logging_to(handler):
            yield
    finally:
        handler.end_bar()


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """Send both packages' log to `handler` during the block."""
    with ExitStack() as restore:
        for logger in map(logging.getLogger, ("mubeta", "mubeta_trainer")):
            restore.callback(logger.setLevel, logger.level)
            restore.callback(logger.removeHandler, handler)
            logger.setLevel(logging.INFO)
            logger.addHandler(handler)
        yield


class _ConsoleHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Prints the log to standard error, and on a terminal draws progress reports as a bar."""

    def __init__(self) -> None:
        super().__init__()
        self._bar: rich.progress.Progress | None = None

    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()

    def emit(self, record: logging.LogRecord) -> None:
        report = record.msg if isinstance(record.msg, ProgressReport) else None
        if report and (self._bar or understands_escape_codes(self.stream)):
            self._draw(report)
        elif self._bar:
            self._bar.console.out(self.format(record), highlight=False)
        elif not report or _should_print(report):
            super().emit(record)

    def end_bar(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def _draw(self, report: ProgressReport) -> None:
        if self._bar is None or not report.n_done:
            self.end_bar()
            self._bar = _new_bar(report)
        self._bar.update(self._bar.task_ids[0], completed=report.n_done, refresh=True)
        if report.n_done >= report.n_steps:
            self.end_bar()


def _should_print(report: ProgressReport) -> bool:
    """Select evenly spaced steps of a task, including the last one."""
    n_left = report.n_steps - report.n_done
    return report.n_done > 0 and n_left % -(-report.n_steps // _MOST_PROGRESS_LINES) == 0


def _new_bar(report: ProgressReport) -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        "left",
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,  # standard output may be a pipe or a file
        speed_estimate_period=3600,
        refresh_per_second=2,
    )
    bar.advance(bar.add_task(report.task, total=report.n_steps), 0)  # times the first step too
    bar.start()
    return bar
