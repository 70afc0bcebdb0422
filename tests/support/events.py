"""One event of each kind, with the fields that outputs read."""

from mubeta._outputs.output import Event

EVENTS = [
    Event("cue", {"label": "left", "seconds": 4}),
    Event("trial", {"cued": "left", "hit": True, "label": "right", "reason": None}),
    Event("round", {"number": 1, "starts_in_s": 2, "classes": {"a/*": "left", "né": "rest"}}),
    Event("answer", {"answer": "né", "reason": None}),
]
