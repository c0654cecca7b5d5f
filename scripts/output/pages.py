"""Self-contained HTML pages."""

import base64
import html
from pathlib import Path

from matplotlib.figure import Figure

from star_gym.files import write_file
from star_gym.scripts.output.plotting import png
from star_gym.scripts.output.tables import Table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1e2228; background: #fff }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccd } h3 { margin: 1.4em 0 .4em }
h1, h2, h3, p { overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .8em; text-align: right; border-bottom: 1px solid #e3e5ea }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
img { max-width: 100% } .wide { overflow-x: auto } .note { color: #59606b; font-size: 13px }
.verdict { font-size: 18px; font-weight: 600; padding: .5em .8em; border-left: 6px solid #1a7f4b; background: #eef8f1 }
.verdict.bad { border-color: #c0392b; background: #fcefed }
.listing { width: 100% } .listing :is(th, td) { vertical-align: top; white-space: nowrap; min-width: 4.5em }
.listing :is(th, td):last-child { text-align: left; white-space: normal; width: 100%; overflow-wrap: anywhere }
@media print {
  body { margin: 0; max-width: none; font-size: 11px } .wide { overflow: visible } .verdict { font-size: 13px }
  .note { font-size: 10px } section, tr, img { break-inside: avoid } h2, h3 { break-after: avoid }
}
"""


class Page:
    """Every figure is embedded, and by default also saved as a PNG in `figures` beside the page."""

    def __init__(self, path: Path, title: str, save_figures: bool = True) -> None:
        self._save_figures = save_figures
        self._path = path
        self._title = html.escape(title)
        self._parts = list[str]()

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{html.escape(text)}</p>")

    def verdict(self, text: str, is_good: bool) -> None:
        self._parts.append(f'<p class="verdict{"" if is_good else " bad"}">{html.escape(text)}</p>')

    def table(self, table: Table) -> None:
        self._parts.append(table.html())

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        image = png(figure)
        caption = html.escape(caption)
        if self._save_figures:
            write_file(self._path.parent / "figures" / f"{name}.png", image)
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        self._parts.append(f'<h3>{caption}</h3><img alt="{caption}" src="{source}">')

    def save(self) -> None:
        head = f"<meta charset=utf-8><meta name=viewport content='width=device-width'><title>{self._title}</title>"
        body = "\n".join([f"<h1>{self._title}</h1>", *self._parts])
        write_file(
            self._path,
            f"<!doctype html>\n<html lang=en><head>{head}<style>{_STYLE}</style></head>\n<body>{body}</body></html>\n",
        )
