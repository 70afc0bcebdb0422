"""The JSON form of a decision, which `--json` and the network outputs share."""

import json

from mubeta._decoding.decision import Decision


def decision_json(decision: Decision) -> str:
    return json.dumps(
        {
            "time": decision.time,
            "label": decision.label,
            "probabilities": decision.probabilities,
            "command": decision.command,
            "quality": decision.quality,
            "baseline_left_s": decision.baseline_left_s,
        }
    )
