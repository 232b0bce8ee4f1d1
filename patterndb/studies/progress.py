"""Showing a build's progress on standard error."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from patterndb.core.units import format_duration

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
        start, lock = time.monotonic(), threading.Lock()
        due = [start + 2.0]
        console.out(f"{name}: {done:,} of {total:,} points", highlight=False)

        def log(points: int) -> None:
            with lock:
                if (now := time.monotonic()) > due[0] and points > done:
                    due[0] = now + _LOG_SECONDS
                    remaining = format_duration((now - start) * (total - points) / (points - done))
                    console.out(f"{name}: {points:,} of {total:,} points, {remaining} left", highlight=False)

        yield log
