"""The frame of every report: its heading and verdict, its style, and writing it."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import mubeta
from mubeta._files import replacing
from mubeta._scoring.verdict import Remark, Verdict
from mubeta_trainer._report.markup import Html, note, tag, with_commands

_FETCH_NOTHING = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_NAMES = 8


def write_page(path: Path, title: str, about: str, sections: Sequence[Html | None]) -> None:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_FETCH_NOTHING),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(style)),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), note(about)),
        tag("main", *sections),
        tag("footer", note(f"Made by mubeta {mubeta.__version__}, which is not a medical device.")),
    )
    page = f"<!doctype html>\n{tag('html', head, body, lang='en').source}\n"
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def verdict_section(verdict: Remark, warnings: Sequence[Remark] = ()) -> Html:
    """Lead with the verdict and any grade, and then any reason to doubt the score behind them."""
    grade = verdict.grade if isinstance(verdict, Verdict) else ""
    return tag(
        "section",
        tag("p", grade.capitalize(), class_="grade") if grade else None,
        tag("h2", verdict.headline),
        with_commands(verdict.advice),
        *(
            tag("div", tag("h3", each.headline), with_commands(each.advice), class_="warning")
            for each in warnings
        ),
        class_=f"verdict {grade}".rstrip(),
    )


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
