"""Rewrite the tables of options, finders and weights in docs/, from their declarations."""

import re
from pathlib import Path

from napari_inpaint.masks.registry import FINDERS
from napari_inpaint.methods import METHODS
from napari_inpaint.networks.weights import WEIGHTS
from napari_inpaint.toolkit.options import describe

DOCS = Path(__file__).parent.parent / "docs"


def with_table(text, titles, rows):
    """Replace the rows of the table that has some titles."""
    header, *lines = (f"| {' | '.join(cells)} |\n" for cells in (titles, *rows))
    header += "|---" * len(titles) + "|\n"
    before, after = text.split(header)
    return before + header + "".join(lines) + re.sub(r"\A(\|.*\n)*", "", after)


def finder_row(finder):
    options = (f"`{o.name}={o.default!r}`: {o.help}" for o in describe(finder.options))
    needs = ["three frames"] * finder.needs_frames + [one.title for one in finder.weights]
    return f"`{finder.name}`", finder.summary, " ".join(options), ", ".join(needs)


def tables():
    for name, method in METHODS.items():
        if options := describe(method.options):
            rows = [(f"`{o.name}`", f"`{o.default!r}`", o.allowed, o.help) for o in options]
            page = "choosing" if name == "auto" else name
            yield page, ("option", "default", "allowed", "meaning"), rows
    yield "finding", ("finder", "finds", "options", "needs"), map(finder_row, FINDERS.values())
    rows = [
        (f"`{w.name}`", w.title, f"{w.megabytes} MB", w.licence, f"`{w.variable}`")
        for w in WEIGHTS.values()
    ]
    yield "weights", ("name", "network", "size", "licence", "a local copy"), rows


def updated_pages():
    for name, titles, rows in tables():
        page = DOCS / f"{name}.md"
        yield page, with_table(page.read_text(encoding="utf-8"), titles, rows)


if __name__ == "__main__":
    for page, text in updated_pages():
        page.write_text(text, encoding="utf-8")
