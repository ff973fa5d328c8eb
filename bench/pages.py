"""Markdown tables, and their places in a page."""

import re
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Padded, so that it also reads well on a terminal. Numbers are aligned right."""
    body = [[str(cell) for cell in row] for row in rows]
    columns = []
    for title, *cells in zip(header, *body):
        width = max(len(cell) for cell in (title, *cells, "---"))
        if all(re.fullmatch(r"[-0-9. /*]+", cell) for cell in cells):
            columns.append([title.rjust(width), ":".rjust(width, "-"),
                            *(cell.rjust(width) for cell in cells)])
        else:
            columns.append([cell.ljust(width) for cell in (title, "-" * width, *cells)])
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*columns))


def fill_in(page: str, tables: dict[str, str]) -> str:
    """Puts each table between its `<!-- NAME -->` and the next `<!-- end -->`."""
    for name, text in tables.items():
        before, mark, rest = page.partition(f"<!-- {name} -->\n")
        _, end, after = rest.partition("<!-- end -->\n")
        if not end:
            raise ValueError(f"the page has no place for the table '{name}'")
        page = f"{before}{mark}\n{text}\n{end}{after}"
    return page
