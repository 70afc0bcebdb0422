"""The messages that tell the user about failed electrodes and mains interference."""

from collections.abc import Iterable, Mapping

from mubeta._base.advice import advice, sentences
from mubeta._base.console import printable
from mubeta._decoding.channel_monitor import ElectrodeFault
from mubeta._decoding.repair import Repair

REMEDIES: dict[ElectrodeFault, str] = {
    "railed": "Seat the electrode, and check its lead.",
    "flat": "Check the lead, and that the input is on.",
    "noisy": "Part the hair, add gel, and steady the lead.",
    "full of mains": "Seat the electrode, and add gel.",
    "left out by hand": "",
}
MAINS_REMEDY = "Move away from chargers and cables, and check the ear clips."
MANY_FAILED_REMEDY = (
    "Check the ear clips first, and then each electrode " + advice("with_check") + "."
)


def subject(names: Iterable[str], singular: str, plural: str) -> str:
    """Return the names followed by a verb, as in "C3, Cz were"."""
    listed = list(names)
    return f"{printable(', '.join(listed))} {plural if listed[1:] else singular}"


def names_by_fault(faults: Mapping[str, ElectrodeFault]) -> dict[ElectrodeFault, list[str]]:
    return {fault: [n for n in faults if faults[n] == fault] for fault in faults.values()}


def present_faults(repair: Repair, input_names: Mapping[str, str]) -> str:
    """Say what is wrong now, what the decoder does about it, and what the person should do.

    `input_names` gives the board's name for each of the model's channels.
    """
    parts, faults = [], {input_names[name]: fault for name, fault in repair.faults.items()}
    if repair.has_too_few:
        failed = subject(faults, "has", "have")
        parts += [
            f"{failed} failed, which leaves too few electrodes for commands.",
            MANY_FAILED_REMEDY,
        ]
    else:
        outcome = (
            "and rebuilt from the others. Commands go on, but are less sure."
            if repair.is_allowed
            else "which spoils the commands."
        )
        for fault, names in names_by_fault(faults).items():
            parts += [f"{subject(names, 'is', 'are')} {fault}, {outcome}", REMEDIES[fault]]
    if repair.mains_hz:
        outcome = "which is filtered out" if repair.is_allowed else "which spoils the commands"
        parts += [f"There is strong mains at {repair.mains_hz:g} Hz, {outcome}.", MAINS_REMEDY]
    return sentences(*parts)
