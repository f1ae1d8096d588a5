"""Tables and progress for the terminal. Names from files stay text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_WIDTH_IN_A_PIPE = 120


def open_console() -> Console:
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=_WIDTH_IN_A_PIPE)


def escaped(text: str) -> str:
    """With control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def plain(text: str, style: str = "") -> Text:
    """Text in which neither Rich's markup nor a terminal's control codes act."""
    return Text(escaped(text), style)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], figures: bool = True) -> Table:
    """The first column holds names. With `figures` the rest are set right, and wrap last."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for rank, title in enumerate(header):
        grid.add_column(
            plain(title), justify="right" if figures and rank else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(plain, row))
    return grid


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None] | None]:
    """A bar on stderr and the function that advances it; None where that is not a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import Progress

    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)
