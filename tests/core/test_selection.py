"""The selection grammar."""

import numpy as np
import pytest

from patterndb import InputError
from patterndb.core.selection import Selection

STORED = [9e9, 9.5e9, 10e9, 10.5e9]


@pytest.mark.parametrize(
    ("given", "values", "single"),
    [
        ("9.2 GHz", [9.2e9], True),
        (np.float64(1e10), [1e10], True),
        (["9.2 GHz"], [9.2e9], False),
        ((1e10, 9e9), [1e10, 9e9], False),
        (np.array([1e10, 9e9]), [1e10, 9e9], False),
        ("10GHz, 9GHz", [1e10, 9e9], False),
        ("9.5GHz..", STORED[1:], False),
        ("..9.7 GHz", STORED[:2], False),
        ("..", STORED, False),
        ("10GHz..10GHz", [1e10], False),
        (slice(9.1e9, "10 GHz"), STORED[1:3], False),
        ("9GHz:10GHz:500MHz", STORED[:3], False),
        ("9GHz:9.7GHz:0.3GHz", [9e9, 9.3e9, 9.6e9], False),
        (["..9GHz", "10GHz:11GHz:1GHz"], [9e9, 1e10, 1.1e10], False),
    ],
)
def test_each_form(given, values, single):
    selection = Selection.parse(given, "frequency")
    assert (selection.numbers("Hz", STORED), selection.single) == (values, single)


def test_steps_meet_zero_and_their_stop_exactly():
    assert Selection.parse("-0.3:0.3:0.1", "theta").numbers("deg") == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert Selection.parse("0:90deg:45", "theta").numbers("deg") == [0, 45, 90]
    assert Selection.parse("0:2mm:1mm", "length").numbers("m") == [0, 0.001, 0.002]


def test_labels_stay_whole_and_have_no_ranges():
    labels = {"a,b", "a..b", "c"}
    assert Selection.parse("a,b", "design", labels) == ("design", ("a,b",), True)
    assert Selection.parse("c,a..b", "design", labels) == ("design", ("c", "a..b"), False)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("9,5GHz", "decimal point"),
        ("9:11:0.5GHz", "its unit"),
        ("9GHz:11GHz", "start:stop:step"),
        ("11GHz:9GHz:1GHz", "ascending"),
        ("9GHz:11GHz:1Hz", "at most"),
        (["0:90000:1"] * 2, "more than"),
        ("9GHz..", "none here"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=cause):
        Selection.parse(given, "frequency").numbers("Hz")
