"""Parsing the network addresses that the user gives in options."""

from urllib.parse import urlsplit

from mubeta._base.errors import InputError

LOOPBACK = "127.0.0.1"


def host_and_port(text: str, default_port: int) -> tuple[str, int]:
    """Parse "HOST:PORT", "HOST", "PORT" or "". An IPv6 host goes in square brackets."""
    try:
        parts = urlsplit(f"//:{text}" if text.isdecimal() else f"//{text}")
        host, port = parts.hostname or LOOPBACK, parts.port
        host.encode("idna")  # raises for a name that cannot be looked up, such as "a..b"
        if port == 0 or parts.username or parts.path or parts.query or parts.fragment:
            raise ValueError(text)
    except ValueError as error:
        raise InputError(
            f"{text!r} is not an address. Write HOST:PORT, such as {LOOPBACK}:{default_port}."
        ) from error
    return host, port or default_port
