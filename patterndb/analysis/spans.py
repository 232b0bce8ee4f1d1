"""Selections along a continuum, such as a band of frequencies or a sector of angles."""

from patterndb.core.selection import Interval, Parse, Selection, Steps


def spans(selection: Selection, parse: Parse, lowest: float, highest: float) -> list[tuple[float, float]]:
    """The ends, as written, of each part that is selected. An open end is the `lowest` or the `highest`.

    Two plain values are the ends of one part. Any other list stands for its items and nothing between.
    """
    items, found = selection.items, []
    if len(items) == 2 and not any(isinstance(item, Interval | Steps) for item in items):
        items = (Interval(*items),)
    for item in items:
        if isinstance(item, Interval):
            low, high = item.ends(parse)
            found.append((lowest if item.low is None else low, highest if item.high is None else high))
        else:
            values = item.values(selection.key, parse) if isinstance(item, Steps) else [parse(item)]
            found += zip(values, values, strict=True)
    return found
