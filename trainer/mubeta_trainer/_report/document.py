"""The building blocks of reports: HTML elements, embedded figures, and the page around them.

A plain string is always escaped. Only an `Html` object is inserted as markup.
"""

import base64
import html
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from mubeta import __version__
from mubeta._base.console import printable
from mubeta._base.files import replacing
from mubeta._scoring.verdict import Remark, Verdict

_VOID_TAGS = ("img", "meta")
_COMMAND = re.compile(r"(`(?:mubeta|--)[^`]*`|(?<= )--[a-z-]+)")


INK, GREY, ACCENT, SHADE = "#1c2526", "#545f61", "#0f6b6b", "#f0efea"
_PIXELS_PER_INCH = 96
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # the browser renders the text, and has fonts for every script
    "svg.hashsalt": "mubeta",  # the same figure gives the same bytes
    "text.parse_math": False,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10.5,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}


_CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_NAMES = 8


@dataclass(frozen=True)
class Html:
    """Markup that is safe to insert without escaping."""

    source: str


def tag(name: str, /, *children: Html | str | None, **attributes: str) -> Html:
    """Make an element, leaving out the children that are None. `class_` stands for "class"."""
    start = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
    )
    if name in _VOID_TAGS:
        return Html(f"<{start}>")
    inside = (c.source if isinstance(c, Html) else _escaped(c) for c in children if c is not None)
    return Html(f"<{start}>{''.join(inside)}</{name}>")


def section(title: str, *children: Html | None) -> Html:
    return tag("section", tag("h2", title), *children)


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def with_commands(text: str) -> Html:
    """Make a paragraph in which commands and options are set as code."""
    pieces = enumerate(_COMMAND.split(text))
    return tag("p", *(tag("code", s.strip("`")) if index % 2 else s for index, s in pieces))


def tiles(*facts: tuple[str, str, str]) -> Html:
    """Make a row of tiles, each given as a name, a value and a remark."""
    return tag(
        "dl",
        *(
            tag("div", tag("dt", name), tag("dd", tag("b", value), remark))
            for name, value, remark in facts
        ),
        class_="tiles",
    )


def table(rows: Sequence[Sequence[Html | str]], name: str) -> Html:
    """Make a table whose first row and column are headings. A cell may be a finished "td"."""
    head, *body = rows
    lines = (
        tag("tr", tag("th", first, scope="row"), *(_cell(cell) for cell in cells))
        for first, *cells in body
    )
    heading = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in head)))
    return scrolling(tag("table", heading, tag("tbody", *lines)), name)


def scrolling(content: Html, name: str) -> Html:
    """Wrap content that is too wide for a phone so that it scrolls sideways, also by keyboard."""
    return tag("div", content, class_="scrolling", role="region", aria_label=name, tabindex="0")


def _cell(content: Html | str) -> Html:
    return content if isinstance(content, Html) else tag("td", content)


def _escaped(text: str) -> str:
    return html.escape(text if text.isprintable() else printable(text))


@contextmanager
def drawing(width_in: float, height_in: float) -> Iterator[Figure]:
    """Yield a figure in the report's style, whatever the user's own settings are."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # Missing glyphs do no harm, because Matplotlib only measures the text and the browser draws
        # it. A layout that fails on very long names is merely less tidy.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently|constrained_layout not")
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def picture(figure: Figure, alt: str) -> Html:
    """Embed a figure as an SVG image. Call this inside the figure's `drawing` context.

    In an <img>, the SVG can run no script and cannot affect the page's styles.
    """
    for mesh in figure.findobj(QuadMesh):
        mesh.set_rasterized(True)  # as shapes, its cells would take a megabyte
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    width, height = (str(round(size * _PIXELS_PER_INCH)) for size in figure.get_size_inches())
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return tag("img", src=source, alt=alt, width=width, height=height)


def label(name: str, most_letters: int = 32) -> str:
    """Return a user's name for a class or channel, printable and short enough for a figure."""
    text = printable(name)
    return text if len(text) <= most_letters else f"{text[: most_letters - 1]}…"


def write_page(path: Path, title: str, about: str, sections: Sequence[Html | None]) -> None:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_CONTENT_SECURITY_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(style)),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), note(about)),
        tag("main", *sections),
        tag("footer", note(f"Made by mubeta {__version__}, which is not a medical device.")),
    )
    page = f"<!doctype html>\n{tag('html', head, body, lang='en').source}\n"
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def verdict_section(verdict: Remark, warnings: Sequence[Remark] = ()) -> Html:
    """Make the first section: any grade, the verdict, and then any reasons to doubt the score."""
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
