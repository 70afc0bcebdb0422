"""What every consumer of live decisions looks like, and parsing where it sends them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from urllib.parse import urlsplit

from mubeta._decoding.decision import Decision
from mubeta._errors import InputError, did_you_mean
from mubeta._recordings.recording import REST

LOOPBACK = "127.0.0.1"


class Output(ABC):
    """Somewhere that decisions go."""

    keys: Sequence[tuple[str, ...]] = ()  # those that it presses, each with its modifiers

    @abstractmethod
    def send(self, decision: Decision) -> None: ...

    def send_at_once(self, decision: Decision) -> bool:
        """Send if that is sure not to wait, and say so. It saves waking the output's thread."""
        return False

    def board_changed(self, *, connected: bool) -> None:
        """Learn that the board was lost, or is back."""
        self.release()

    def release(self) -> None:  # noqa: B027
        """Let go of any pin or key that a command still holds."""

    def close(self) -> None:  # noqa: B027
        """Leave whatever is driven in a safe state, and release it."""


def read_wiring(text: str, classes: Sequence[str], *, option: str, example: str) -> dict[str, str]:
    """Parse "left=17,right=27" into what each command works."""
    commands, wiring = [label for label in classes if label != REST], {}
    for entry in text.split(","):
        label, _, target = (part.strip() for part in entry.rpartition("="))
        if not (label and target):
            raise InputError(f"{option} cannot read {entry!r}. Write it like {example}.")
        if label not in commands:
            raise InputError(
                f"{option} names {label!r}, which is not a command of this model."
                f"{did_you_mean(label, commands)} Choose from: {', '.join(commands)}."
            )
        if label in wiring:
            raise InputError(f"{option} repeats a class in {entry!r}. Name each once.")
        wiring[label] = target
    return wiring


def host_and_port(text: str, default_port: int) -> tuple[str, int]:
    """Parse "HOST:PORT", "HOST", "PORT" or "". An IPv6 host goes in square brackets."""
    try:
        parts = urlsplit(f"//:{text}" if text.isdecimal() else f"//{text}")
        host, port = parts.hostname or LOOPBACK, parts.port
        host.encode("idna")
        if port == 0 or parts.username or parts.path or parts.query or parts.fragment:
            raise ValueError(text)
    except ValueError as error:
        raise InputError(
            f"{text!r} is not an address. Write HOST:PORT, such as {LOOPBACK}:{default_port}."
        ) from error
    return host, port or default_port
