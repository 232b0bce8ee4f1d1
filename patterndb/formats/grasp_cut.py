"""TICRA GRASP `.cut`: polar or conical cuts, in one set for each frequency."""

from typing import BinaryIO, NamedTuple

import numpy as np
import xarray as xr

from patterndb.formats.registry import Format
from patterndb.formats.shared import grasp
from patterndb.formats.shared.gridding import on_cuts
from patterndb.formats.shared.lines import Lines, is_filler, numbers_in, put, put_rows
from patterndb.formats.shared.notes import note_of, noted_number
from patterndb.formats.shared.samples import Contents, Samples, even_axis
from patterndb.formats.shared.source import InputFile
from patterndb.tables.text import one_line

_HEADER = "a cut's header (V_INI V_INC V_NUM C ICOMP ICUT NCOMP)"
_POLAR, _CONICAL = 1, 2


class _Cut(NamedTuple):
    line: int
    text: str
    constant: float
    kind: float
    samples: Samples


def _is_header(line: str) -> bool:
    found = numbers_in(line, 7)
    return found is not None and all(found[i].is_integer() for i in (2, 4, 5, 6))


def recognises(source: InputFile) -> bool:
    pairs = zip(source.head[:20], source.head[1:], strict=False)
    return any(_is_header(line) and (numbers_in(row, 4) or numbers_in(row, 6)) for line, row in pairs)


def read(source: InputFile) -> Contents:
    lines = Lines(source)
    sets: list[dict[tuple[float, float], _Cut]] = []
    while (text := _text_above_header(lines, first=not sets)) is not None:
        cut = _read_cut(lines, text)
        key = cut.kind, cut.constant
        if not sets or key in sets[-1]:
            sets.append({})
        sets[-1][key] = cut
    if not sets:
        raise lines.error(f"the file ends without {_HEADER}.")
    for cuts in sets:
        if cuts.keys() != sets[0].keys():
            raise source.error(
                f"this set has {len(cuts)} cuts, which are not the {len(sets[0])} of the first set. "
                "The file is cut short, or joins different exports.",
                next(iter(cuts.values())).line,
            )
    contents = grasp.contents_of(
        [_joined(list(cuts.values()), source) for cuts in sets], [cut.text for cut in sets[0].values()]
    )
    contents.noted_frequency = True
    return contents


def _text_above_header(lines: Lines, first: bool) -> str | None:
    """Go to the next header. The line above it is free text: blank, or even seven numbers."""
    texts: list[str] = []
    while (line := lines.peek()) is not None:
        if _is_header(line) and not (not texts and _header_follows(lines)):
            break
        lines.at += 1
        texts.append(line)
        if (numbers_in(line) and not _header_follows(lines, 0)) or (len(texts) > 1 and numbers_in(texts[-2])):
            raise lines.error(
                f"expected {_HEADER}, found '{one_line(line, 70)}'. Check V_NUM of the cut above."
            )
    if line is None and texts and not first:
        raise lines.error(f"the file ends where {_HEADER} should follow. It is cut short; export it again.")
    return None if line is None else " ".join(texts)


def _header_follows(lines: Lines, skip: int = 1) -> bool:
    """Whether the very next line is a header; after blank lines, that would be a surplus row."""
    following = lines.lines[lines.at + skip : lines.at + skip + 1]
    return bool(following) and not is_filler(following[0]) and _is_header(following[0])


def _read_cut(lines: Lines, text: str) -> _Cut:
    start, step, count, constant, icomp, icut, ncomp = lines.numbers(7, _HEADER)
    line, count = lines.at, lines.count(count, "V_NUM")
    grasp.check_components(lines, icomp, ncomp)
    if icut not in (_POLAR, _CONICAL):
        raise lines.error(f"ICUT {icut:g} is an unknown angle system. Export polar (1) or conical (2) cuts.")
    if (count > 1 and abs(step) < 1e-7) or abs(step) * (count - 1) > 721:
        raise lines.error(f"{count:,} steps of {step:g} are not the angles of a cut. Check V_INC and V_NUM.")
    rows = lines.rows(count, 4, "field values")
    swept, fixed = even_axis(start, step, count), np.array([[constant]])
    theta, phi = (swept[:, None], fixed) if icut == _POLAR else (fixed, swept[None])
    samples = Samples(theta, phi, grasp.fields_of(rows.reshape(len(theta), -1, 4), icomp, phi))
    if icut == _CONICAL and icomp == grasp.SPHERICAL:
        grasp.rebuild_poles(samples)
    return _Cut(line, text, constant, icut, samples)


def _joined(cuts: list[_Cut], source: InputFile) -> Samples:
    first, parts = cuts[0], [cut.samples for cut in cuts]
    if odd := next((cut for cut in cuts if cut.samples.fields.keys() != first.samples.fields.keys()), None):
        raise source.error("this cut has another kind of components (ICOMP) than the first.", odd.line)
    theta, phi = (
        np.concatenate([np.broadcast_arrays(part.theta, part.phi)[i].ravel() for part in parts])
        for i in (0, 1)
    )
    fields = {name: np.concatenate([part.fields[name].ravel() for part in parts]) for name in parts[0].fields}
    hertz = noted_number([first.text], "hz")
    return Samples(
        theta, phi, fields, {"frequency": hertz} if hertz else {}, origin=f"{source.name}, line {first.line}"
    )


def write(ds: xr.Dataset, stream: BinaryIO) -> None:
    """Polar cuts of Fθ and Fφ."""
    band = on_cuts(ds, FORMAT.title)
    step = band.theta[1] - band.theta[0] if len(band.theta) > 1 else 0.0
    for index, hertz in enumerate(band.frequency):
        note = note_of(ds, hz=hertz) if np.isfinite(hertz) else note_of(ds)
        for column, phi in enumerate(band.phi):
            # Some readers need the first word, and take any line of seven words for a header.
            put(stream, f"Field data in cuts, written by {note}")
            put(
                stream, f" {band.theta[0]: .10E} {step: .10E} {len(band.theta):4d} {phi: .10E}    1    1    2"
            )
            put_rows(stream, grasp.ROW, *(values[:, column] for values in band.at(index).values()))


FORMAT = Format("cut", "GRASP .cut", (".cut",), recognises, read, write)
