"""Tables and progress bars. Users' text is never read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table as RichTable
from rich.text import Text

from star_gym.scripts.output.tables import Table


def show(table: Table) -> None:
    grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
    console = Console(highlight=False)
    for column, heading in enumerate(table.header):
        is_text = column == 0 or (table.ends_in_text and column == len(table.header) - 1)
        title = Text(heading.replace(" (", "\n("))
        keeps_its_width = table.ends_in_text and column < len(table.header) - 1
        grid.add_column(title, justify="left" if is_text else "right", overflow="fold", no_wrap=keeps_its_width)
    for row in table.rows:
        grid.add_row(*map(Text, row))
    if not console.is_terminal:
        console.width = 200
    console.print(Text(table.title, "bold"), grid)
    if table.note:
        console.print(Text(f"{table.note}\n", "dim"))


@contextmanager
def progress_bar(what: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the number done."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not (shown and console.is_terminal)) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.update(task, completed=done)
