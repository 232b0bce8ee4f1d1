"""Whole patterns from a snapshot, as datasets."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from patterndb.core.errors import InputError
from patterndb.lookup.angles import WantedAngles
from patterndb.lookup.axes import OUTSIDE, Axis
from patterndb.lookup.interpolator import Interpolator, PointResult, code_of, relative
from patterndb.pattern.interpolation.resampling import parse_axis
from patterndb.pattern.schema import encode_reasons
from patterndb.pattern.status import Status, is_solved
from patterndb.pattern.variables import variable_attrs

MAX_PATTERNS, MAX_SAMPLES = 100_000, 200_000_000
ERROR_ATTRS = {"units": "1", "long_name": "estimated interpolation error, over the peak"}
_LARGEST_KEPT_GRID = 100_000  # directions

Angles = tuple[tuple[float, ...] | float, tuple[float, ...] | float]


class PatternLookup:
    """Answers `Lookup.__call__` for one generation."""

    def __init__(self, interpolator: Interpolator) -> None:
        self.interpolator = interpolator
        self._channels = [*filter(None, [interpolator.fields]), *interpolator.ports]
        self._kept_angles = functools.lru_cache(maxsize=16)(self._wanted)
        self._templates: dict[tuple, _Template] = {}

    def dataset(
        self, given: Mapping[str, Any], theta: Any, phi: Any, remove_delay: bool, lenient: bool
    ) -> xr.Dataset:
        interpolator = self.interpolator
        interpolator.check_names(given, ("theta", "phi") if interpolator.fields else ())
        angles = self._angles(theta, phi)
        choices = {axis.name: _parse(axis, given.get(axis.name, axis.nodes[0])) for axis in interpolator.axes}
        sizes = {name: len(values) for name, values in choices.items() if isinstance(values, list)}
        self._check_size(math.prod(sizes.values()), angles)
        lists = [values if name in sizes else [values] for name, values in choices.items()]
        answers = [
            self.answer(dict(zip(choices, values, strict=True)), angles, remove_delay, lenient)
            for values in itertools.product(*lists)
        ]
        for name in given.keys() - choices.keys():
            self._check_agreement(name, given[name], answers)
        if sizes or answers[0].status != Status.DONE or _count(angles) > _LARGEST_KEPT_GRID:
            return self._assemble(answers, sizes, angles)
        return self._from_template(answers[0], angles)

    def answer(
        self, place: Mapping[str, Any], angles: Angles | None, remove_delay: bool, lenient: bool
    ) -> PointResult:
        """The results at a place of parsed values, at the stored angles or at these."""
        answer = self.interpolator.answer(place, self._channels, remove_delay, lenient)
        fields = self.interpolator.fields
        if angles is None or fields is None or answer.valid is None:
            return answer
        wanted = (self._kept_angles if _count(angles) <= _LARGEST_KEPT_GRID else self._wanted)(
            angles, answer.order
        )
        if not lenient:
            wanted.require_cover(fields.names[0])
        values, error = wanted.fields({name: answer.values[name] for name in fields.names}, remove_delay)
        answer.values.update(values)
        answer.valid = wanted.mask(answer.valid)
        answer.error += relative(error, answer.peak)
        return answer

    def _angles(self, theta: Any, phi: Any) -> Angles | None:
        if theta is None and phi is None:
            return None
        interpolator = self.interpolator
        if interpolator.fields is None:
            raise InputError(
                f"{interpolator.stored.name} holds no pattern, so it takes neither theta nor phi."
            )
        if interpolator.angles.scattered and (theta is None or phi is None):
            raise InputError(
                f"{interpolator.stored.name} holds scattered directions; give both theta and phi."
            )
        parsed = (
            interpolator.template.variables[name].values if value is None else parse_axis(value, name)
            for name, value in (("theta", theta), ("phi", phi))
        )
        theta, phi = (tuple(values.tolist()) if values.ndim else float(values) for values in parsed)
        return theta, phi

    def _wanted(self, angles: Angles, order: int | None) -> WantedAngles:
        return WantedAngles(
            self.interpolator.angles, np.array(angles[0], float), np.array(angles[1], float), order
        )

    def _check_size(self, patterns: int, angles: Angles | None) -> None:
        fields = self.interpolator.fields
        samples = patterns * max(_count(angles), fields.reader.size if fields and not angles else 1)
        if patterns > MAX_PATTERNS or samples > MAX_SAMPLES:
            raise InputError(
                f"This asks for {patterns:,} patterns of {samples:,} samples in all; the limits are "
                f"{MAX_PATTERNS:,} and {MAX_SAMPLES:,}. Lists are crossed; `points` pairs them instead."
            )

    def _check_agreement(self, name: str, value: Any, answers: Sequence[PointResult]) -> None:
        """A fixed or derived parameter may be named, with the value that it has."""
        if name in self.interpolator.fixed:
            axis = self.interpolator.fixed[name]
            if axis.code(value := axis.parse(value)) == OUTSIDE:
                raise axis.out_of_range(value)
            return
        unit = str(self.interpolator.template[name].attrs.get("units", "1"))
        for found in {answer.coords[name] for answer in answers if answer.coords}:
            axis = Axis(name, np.array([found]), unit, wavelength=self.interpolator.space.wavelength)
            if axis.code(axis.parse(value)) == OUTSIDE:
                raise self.interpolator.not_an_axis(name)

    def _from_template(self, answer: PointResult, angles: Angles | None) -> xr.Dataset:
        labels = {**answer.place, **answer.coords}
        key = (angles, *(value for value in labels.values() if isinstance(value, str)))
        template = self._templates.get(key)
        if template is None:
            if len(self._templates) >= 32:
                self._templates = {}
            template = self._templates[key] = _Template(self._assemble([answer], {}, angles))
        return template.filled(
            {**labels, **answer.values, "valid": answer.valid, "interpolation_error": answer.error}
        )

    def _assemble(
        self, answers: Sequence[PointResult], sizes: Mapping[str, int], angles: Angles | None
    ) -> xr.Dataset:
        interpolator = self.interpolator
        coords, angle_sizes = self._angle_coords(angles)

        def stacked(values: Sequence[Any], dtype: Any, blank: Any, inner: Mapping[str, int]) -> tuple:
            data = np.full((len(values), math.prod(inner.values())), blank, dtype)
            for row, value in zip(data, values, strict=True):
                if value is not None:
                    row[:] = np.ravel(value)
            return (*sizes, *inner), data.reshape((*sizes.values(), *inner.values()))

        variables = {}
        for channel in self._channels:
            inner = angle_sizes if channel is interpolator.fields else {}
            for name in channel.names:
                data = stacked([a.values.get(name) for a in answers], channel.reader.dtype, np.nan, inner)
                variables[name] = (*data, dict(interpolator.stored.variables[name].attrs))
        codes = [code_of(answer.reason, answer.status) for answer in answers]
        texts = encode_reasons(
            {code: answer.reason for code, answer in zip(codes, answers, strict=True) if code}
        )
        variables["status"] = (
            *stacked([a.status for a in answers], "uint8", 0, {}),
            variable_attrs("status"),
        )
        variables["reason"] = (*stacked(codes, "uint32", 0, {}), {**variable_attrs("reason"), "texts": texts})
        if interpolator.fields:
            dims, valid = stacked([answer.valid for answer in answers], bool, False, angle_sizes)
            masks = valid[is_solved(variables["status"][1])]
            if len(masks) and (masks == masks[0]).all():
                dims, valid = tuple(angle_sizes), masks[0]
            variables["valid"] = (dims, valid, variable_attrs("valid"))
        variables["interpolation_error"] = (*stacked([a.error for a in answers], float, 0, {}), ERROR_ATTRS)
        attrs = dict(interpolator.stored.attrs)
        one_mode = "mode" in interpolator.dims and "mode" not in sizes and interpolator.stored.pointer.built
        if one_mode and (polarization := interpolator.space.polarization(answers[0].place["mode"])):
            attrs["polarization"] = polarization
        return xr.Dataset(variables, {**self._design_coords(answers, sizes), **coords}, attrs)

    def _angle_coords(self, angles: Angles | None) -> tuple[dict[str, Any], dict[str, int]]:
        template = self.interpolator.template
        if self.interpolator.fields is None:
            return {}, {}
        if angles is None:
            coords = {name: template[name].variable.copy() for name in ("theta", "phi")}
        else:
            coords = {
                name: xr.Variable((name,) * np.ndim(values), np.array(values, float), template[name].attrs)
                for name, values in zip(("theta", "phi"), angles, strict=True)
            }
        return coords, {str(dim): size for coord in coords.values() for dim, size in coord.sizes.items()}

    def _design_coords(self, answers: Sequence[PointResult], sizes: Mapping[str, int]) -> dict[str, Any]:
        interpolator = self.interpolator
        coords = {name: interpolator.template[name].variable.copy() for name in interpolator.fixed}
        found = {dim: [answer.place[dim] for answer in answers] for dim in interpolator.dims}
        found.update({name: [answer.coords.get(name) for answer in answers] for name in interpolator.derived})
        for name, values in found.items():
            stored = interpolator.template[name]
            own = [dim for dim in sizes if dim in stored.dims]
            table = np.moveaxis(
                np.array(values, object).reshape(*sizes.values(), 1),
                [*map(list(sizes).index, own)],
                range(len(own)),
            )
            rows = table.reshape(math.prod(table.shape[: len(own)]), -1)
            known = [next((value for value in row if value is not None), np.nan) for row in rows]
            dtype = object if stored.dtype.kind in "OUT" else None
            coords[name] = xr.Variable(
                own, np.array(known, dtype).reshape(table.shape[: len(own)]), stored.attrs
            )
        return coords


class _Template:
    """Building a Dataset takes longer than a lookup, so a kept one lends its structure."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
        self._indexes = {name: ds.variables[name] for name in ds.xindexes}
        self._parts = [(name, v.dims, v.shape, v.values, v.attrs) for name, v in ds.variables.items()]

    def filled(self, fresh: Mapping[Any, Any]) -> xr.Dataset:
        """A dataset with these numbers in place of the template's. It shares nothing that can be written."""
        variables: dict[Any, xr.Variable] = {}
        for name, dims, shape, kept, attrs in self._parts:
            if name in self._indexes:
                variables[name] = self._indexes[name].copy(deep=False)
                continue
            value = fresh.get(name)
            data = kept.copy() if value is None or isinstance(value, str) else np.array(value).reshape(shape)
            variables[name] = xr.Variable(dims, data, attrs, fastpath=True)
        return self._ds._replace(variables=variables)  # the public `copy` would take a third of the lookup


def _parse(axis: Axis, value: Any) -> Any:
    """One parsed value, or a list of them."""
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        if not 0 < len(value) <= MAX_PATTERNS or getattr(value, "ndim", 1) > 1:
            raise InputError(f"{axis.name}: give one value, or a flat list of 1 to {MAX_PATTERNS:,} values.")
        return [axis.parse(item) for item in (value if isinstance(value, Sequence) else np.asarray(value))]
    return axis.parse(value)


def _count(angles: Angles | None) -> int:
    return math.prod(len(values) if isinstance(values, tuple) else 1 for values in angles) if angles else 0
