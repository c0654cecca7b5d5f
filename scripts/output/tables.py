"""A table of text, for the terminal and for pages."""

import html
from typing import NamedTuple

from star_gym.scenarios.scenario import Scenario


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    ends_in_text: bool = False  # so that its last column is set to the left

    def html(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = line("th", self.header) + "".join(line("td", row) for row in self.rows)
        note = f"<p class=note>{html.escape(self.note)}</p>" if self.note else ""
        table = f"<table{' class=listing' * self.ends_in_text}>{body}</table>"
        return f"<section><h3>{html.escape(self.title)}</h3><div class=wide>{table}</div>{note}</section>"


def robot_cell(scenario: Scenario, robot: int) -> str:
    """Return what stands for a robot in a column of robots: its name, or else its number."""
    return scenario.settings.robots[robot].name or str(robot)
