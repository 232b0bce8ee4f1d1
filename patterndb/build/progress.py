"""Showing a build's progress on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from patterndb.core.units import format_duration

_FIRST_SECONDS = 2.0
_LOG_SECONDS = 20.0


@contextlib.contextmanager
def progress_bar(name: str, done: int, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the points done. A terminal or a notebook gets a bar, and a log gets lines.

    With `shown` None there is a bar where one can be drawn, and nothing elsewhere.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    drawn = console.is_terminal or console.is_jupyter
    if shown is False or not (drawn or shown):
        yield lambda _: None
    elif drawn:
        columns = (
            progress.TextColumn(name, markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
        )
        left = (progress.TimeElapsedColumn(), "so far,", progress.TimeRemainingColumn(), "left")
        with progress.Progress(*columns, *left, console=console, speed_estimate_period=3600) as bar:
            task = bar.add_task(name, total=total, completed=done)
            yield lambda points: bar.update(task, completed=points)
    else:
        console.out(f"{name}: {done:,} of {total:,} points", highlight=False)
        yield _Log(name, total, lambda line: console.out(line, highlight=False))


class _Log:
    """A line every so often. The rate counts from the first point, which also waits for start-up."""

    def __init__(self, name: str, total: int, write: Callable[[str], None]) -> None:
        self.name, self.total, self.write = name, total, write
        self.first: tuple[float, int] | None = None
        self.due = 0.0

    def __call__(self, points: int) -> None:
        now = time.monotonic()
        if self.first is None:
            self.first, self.due = (now, points), now + _FIRST_SECONDS
        elif now > self.due and points > self.first[1]:
            self.due = now + _LOG_SECONDS
            left = (now - self.first[0]) * (self.total - points) / (points - self.first[1])
            self.write(f"{self.name}: {points:,} of {self.total:,} points, {format_duration(left)} left")
