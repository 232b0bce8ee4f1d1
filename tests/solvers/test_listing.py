import pytest

import patterndb
from patterndb.solvers.listing import describe_model, list_models


def test_each_method_has_a_row_with_what_solve_needs():
    patterndb.solver("whip", options={"level": 1}, modes=["A"])(lambda length, level: {"s11": 0})
    table = list_models().set_index(["model", "method"])
    assert table.index.is_unique
    own, mom = table.loc["whip", "default"], table.loc["conical_horn", "mom"]
    assert (own.parameters, own.options, own.modes) == (("length",), ("level",), ("A",))
    assert (mom.options, mom.max_size, mom.quantity) == (("accuracy", "convergence"), 100, "realized gain")


def test_one_model_can_be_listed_or_described():
    assert list_models("disk").method.tolist() == list(describe_model("disk")["methods"]) == ["po", "ptd"]
    with pytest.raises(patterndb.NotFound, match="'disk'"):
        list_models("disc")
