"""A folder of tasks, as docs/benchmarks.md describes it."""

import json

import numpy as np


def read_tasks(parser, path, fields):
    """Return the tasks in a file, or end with a usage error before any long work begins."""

    def refuse(cause):
        parser.error(f'{path}: {cause}. See "On your own recordings" in docs/benchmarks.md.')

    try:
        tasks = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        refuse(getattr(error, "strerror", error))
    if not (tasks and isinstance(tasks, list) and all(isinstance(task, dict) for task in tasks)):
        refuse("it is not a list of tasks")
    for number, task in enumerate(tasks, 1):
        if lacking := [name for name in ("group", "name", "classes", *fields) if name not in task]:
            refuse(f"task {number} lacks {', '.join(lacking)}")
        for field in ("classes", "train", "test", "idle"):
            if not isinstance(task.get(field, []), list):
                refuse(f"{field} of task {number} is not a list")
        warm_up = [task["warm_up"]] if "warm_up" in task else []
        for name in [*task["train"], *task["test"], *task.get("idle", []), *warm_up]:
            if not (path.parent / str(name)).exists():
                refuse(f"task {number} names {name}, which does not exist")
    if len({(task["group"], task["name"]) for task in tasks}) < len(tasks):
        refuse("two tasks of a group have the same name")
    return tasks


def without_gaps(samples_uv):
    """Return a copy with lost samples interpolated: a filter would spread one NaN over the run."""
    filled_uv = samples_uv.copy()
    for row in filled_uv:
        lost = np.isnan(row)
        row[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), row[~lost])
    return filled_uv
