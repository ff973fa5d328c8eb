"""Builds HTML and SVG. A string is escaped unless it came from here, so text stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


class Markup(str):
    pass


def join(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def spell(value: str | float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)


def tag(name: str, *children: str, **attributes: str | float) -> Markup:
    """tag("p.note", "text", id="x") is <p class="note" id="x">text</p>."""
    element, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = "".join(
        f' {key.replace("_", "-")}="{escape(spell(value))}"' for key, value in attributes.items()
    )
    closing = "" if element == "input" else f"{join(children)}</{element}>"
    return Markup(f"<{element}{pairs}>{closing}")


def svg(width: int, height: int, *children: str) -> Markup:
    """It is stretched to the page's width and keeps its height, so it must hold no text."""
    box = f"0 0 {width} {height}"
    size = {"width": "100%", "height": str(height)}
    return tag("svg", *children, viewBox=box, preserveAspectRatio="none", **size)


def hint(*lines: str) -> Markup:
    """What the browser shows while the pointer rests on the shape that holds this."""
    return tag("title", "\n".join(lines))


def table(heads: list[str], rows: Iterable[list[str]]) -> Markup:
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("tr", *(tag("th", head) for head in heads)), *body)


def legend(names: dict[str, str], *classes: str) -> Markup:
    keys = (tag("span", tag(f"i.{kind}"), name) for kind, name in names.items())
    return tag(".".join(["p.legend", *classes]), *keys)


def left_out(count: int, most: int, what: str) -> Markup:
    """Each list on the page has a limit, and says when it reaches it."""
    return tag("p.note", f"{count - most:,} more {what} not shown.") if count > most else Markup()
