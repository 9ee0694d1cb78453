"""A page of text, tables and plots in one file that opens offline.

Whatever takes a `str` here escapes it. Only `Html`, which these functions return, passes as markup.
"""

import html
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from ..storage.whole_files import replacing
from .plotly_insides import plotly_js

Tone = Literal["good", "bad", "plain"]

_ASSETS = Path(__file__).with_name("assets")


class Html(str):
    """Text that is markup already."""


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. `class_` stands for `class`."""
    written = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    inside = "".join(part if isinstance(part, Html) else html.escape(part) for part in content)
    return Html(f"<{name}{written}>{inside}</{name}>")


def banner(title: str, text: str, tone: Tone, *more: Html) -> Html:
    return tag("div", tag("h2", title), tag("p", text), *more, class_=f"banner {tone}", id="verdict")


def cards(figures: Iterable[tuple[str, str, str]]) -> Html:
    """Key figures, each a label, a value and a note."""
    made = (tag("div", tag("dt", label), tag("dd", value), tag("dd", note)) for label, value, note in figures)
    return tag("dl", *made, class_="cards")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> Html:
    """The columns whose places are in `numeric` are set flush right."""
    right = set(numeric)

    def row(kind: str, cells: Sequence[str]) -> Html:
        return tag("tr", *(tag(kind, text, class_="number" if at in right else "") for at, text in enumerate(cells)))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", headings)), body), class_="table")


def figure(name: str, title: str, note: str, plot: dict[str, Any], wide: bool = False, height_px: int = 300) -> Html:
    """A plotly figure. Those whose `plot` has a true `linked` zoom together. Pass its texts through `charts.plain`."""
    # No "<" may stand in a script element, or a name could end it.
    data = json.dumps(plot, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag(
        "figure",
        tag("figcaption", tag("h3", title), tag("p", note)),
        tag("div", class_="plot", id=name, style=f"height:{height_px}px"),
        tag("script", Html(data), type="application/json"),
        class_="wide" if wide else "",
    )


def zoom_menu(spans: Iterable[tuple[str, float, float]]) -> Html:
    """A choice of labelled spans of time for the linked plots."""
    options = (tag("option", label, value=f"{from_s:.6f} {to_s:.6f}") for label, from_s, to_s in spans)
    return tag("label", "Zoom to ", tag("select", *options, id="zoom"))


def write_page(
    path: Path, title: str, subtitle: str, lead: Sequence[Html], sections: dict[str, list[Html]], *tools: Html
) -> None:
    """`lead` comes first, then each section that holds something, under its heading. `tools` stay in view."""
    shown = [(heading.lower().replace(" ", "-"), heading, parts) for heading, parts in sections.items() if parts]
    body = tag(
        "main",
        tag("header", tag("h1", title), tag("p", subtitle)),
        *lead,
        tag("nav", *(tag("a", heading, href=f"#{anchor}") for anchor, heading, _ in shown), *tools),
        *(tag("section", tag("h2", heading), *parts, id=anchor) for anchor, heading, parts in shown),
    )
    head = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        + tag("title", title)
        + tag("style", Html((_ASSETS / "page.css").read_text(encoding="utf-8")))
    )
    scripts = (plotly_js(), (_ASSETS / "page.js").read_bytes())
    with replacing(path) as file:
        file.write(f"{head}\n{body}\n".encode("utf-8", "replace"))
        for script in scripts:
            file.writelines((b"<script>", script, b"</script>\n"))
        file.write(b"</html>\n")
