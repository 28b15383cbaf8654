import numpy as np
import pytest

from atlas import InputError, load_model
from atlas._model.values import check_values, parameter_name, parse_number, point_values
from tests.model.texts import model_with


@pytest.mark.parametrize(
    ("typed", "name"),
    [("ϑ", "vartheta"), ("θ₁", "theta1"), ("θ1", "theta1"), ("φ₂", "varphi2"), ("ϕ2", "phi2")],
)
def test_a_parameter_goes_by_name_or_symbol(typed, name):
    assert parameter_name(load_model("two-predators"), typed) == name


@pytest.mark.parametrize(
    ("text", "value"), [("−2e-3", -0.002), (" 8/3 ", 8 / 3), ("1.5×10⁻³", 0.0015), ("+.5", 0.5)]
)
def test_numbers(text, value):
    assert parse_number(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"taus": 1}, "unknown parameter 'taus'. Did you mean 'tau'"),
        ({"u": 1}, "is a state"),
        ({"tau": 1, "τ": 2}, "given twice"),
        ({"tau": "1,5"}, "decimal comma"),
        ({"tau": "nan"}, "not a finite number"),
        ({"tau": float("inf")}, "not a finite number"),
        ({"tau": [1, 2]}, "expected one number"),
        ({"tau": -1}, "at least 0"),
        ({"m": 2.5}, "whole number"),
        ({"m": 2001}, "from 0 to 2000"),
    ],
)
def test_faulty_values(given, message):
    with pytest.raises(InputError, match=message):
        point_values(load_model("delayed-predator-prey"), given)


def test_a_lag_is_checked_at_every_combination_of_its_axes():
    model = model_with("x[n - a/b]", kind="map", parameters="a = 0.3\nb = 0.1")
    check_values(model, {"a": np.array([1, 2]), "b": np.array([0.1, 0.5])})
    with pytest.raises(InputError, match=r"not 2.5 \(at a = 1, b = 0.4\)"):
        check_values(model, {"a": np.array([2, 1]), "b": np.array([0.1, 0.4])})
