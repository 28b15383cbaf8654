"""Models without a file, and the forms in which functions take models and atlases."""

import importlib.metadata
import math
import re

import numpy as np
import pytest

import atlas
from atlas import AtlasWarning, InputError, apps, pipelines, store

LOGISTIC = {
    "title": 'A "quoted" \\ title',
    "kind": "map",
    "domain": (0, math.inf),
    "equations": {"x": "f(x)"},
    "definitions": {"f(u)": "ρ*u*(1 - u)"},
    "parameters": {"ρ": {"value": np.float32(2.5), "min": 0, "integer": False}},
    "sweeps": {"a b": {"ρ": np.linspace(0.5, 3.5, 4)}},
}


def test_a_mapping_and_its_text_give_one_model():
    model = atlas.parse_model(LOGISTIC, name="logistic")
    assert (model.name, model.title) == ("logistic", LOGISTIC["title"])
    assert (model.domain, model.defaults) == ({"x": (0, math.inf)}, {"ρ": 2.5})
    assert model.sweeps == {"a b": {"ρ": "[0.5,1.5,2.5,3.5]"}}
    assert atlas.parse_model(model.text, name="logistic") == model
    assert [found.state["x"] for found in atlas.equilibria(model)] == pytest.approx([0, 0.6])


def test_an_unused_parameter_is_a_warning_unless_it_says_so():
    parameters = {"ρ": 1, "idle": 2, "spare": {"value": 3, "description": "unused so far"}}
    with pytest.warns(AtlasWarning, match=r"unused parameter idle\."):
        atlas.parse_model(LOGISTIC | {"parameters": parameters})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("hassell", "use atlas.load_model"),
        (b'kind = "ode"', "not bytes"),
        (LOGISTIC | {"equations": {"x": lambda x: x}}, "x holds a function"),
        (LOGISTIC | {"equations": {1: "x"}}, "the key 1 is not text"),
        (LOGISTIC | {"parameters": {"ρ": 10**400}}, "too large"),
        (LOGISTIC | {"equations": {"x": 'x"\n[initial]\nx = "1'}}, "equation x, at character 2"),
    ],
)
def test_what_is_no_model_is_named(source, message):
    with pytest.raises(InputError, match=re.escape(message)):
        atlas.parse_model(source)


def test_the_version_is_that_of_the_package():
    assert atlas.__version__ == importlib.metadata.version("stability-atlas")


def test_jupyter_gets_the_equations():
    assert atlas.parse_model(LOGISTIC)._repr_latex_() == (
        r"$$\begin{aligned} x_{n+1} &= f\left(x_{n}\right) \\ "
        r"f\left(u\right) &= \rho\,u\,\left(1 - u\right) \end{aligned}$$"
    )


TAKE_A_MODEL = {
    "equilibria": lambda model: [found.state for found in atlas.equilibria(model)],
    "simulate": lambda model: atlas.simulate(model, duration=3).position.values.tolist(),
    "sweep": lambda model: pipelines.sweep(model, {"R": [2, 3]}).stability.values.tolist(),
}
TAKE_AN_ATLAS = {
    "boundaries": lambda ds: [(each.type, each.parameters) for each in pipelines.boundaries(ds)],
    "branches": lambda ds: str(pipelines.branches(ds)),
    "check": lambda ds: pipelines.check(ds, "E1", "exists", "R > 1"),
    "plot": lambda ds: [axes.get_xlabel() for axes in apps.plot(ds).axes],
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("python") / "hassell.zarr"
    pipelines.sweep("hassell", {"R": "0.5:1.2:6"}, store=path)
    return path


@pytest.mark.parametrize("function", TAKE_A_MODEL.values(), ids=TAKE_A_MODEL)
def test_a_model_may_be_given_by_name_or_path(function, tmp_path, stored):
    model, path = atlas.load_model("hassell"), tmp_path / "hassell.toml"
    path.write_text(model.text, encoding="utf-8")
    assert function("hassell") == function(path) == function(str(path)) == function(model)
    for wrong, mend in (
        (3, "expected a model"),
        (None, "expected a model"),
        (LOGISTIC, "parse_model"),
        (model.text, "parse_model"),
        (stored, "open_atlas"),
        (store.open_atlas(stored), "ds.atlas.model"),
    ):
        with pytest.raises(InputError, match=mend):
            function(wrong)


@pytest.mark.parametrize("function", TAKE_AN_ATLAS.values(), ids=TAKE_AN_ATLAS)
def test_an_atlas_may_be_given_by_its_store(function, stored):
    dataset = store.open_atlas(stored)
    assert function(stored) == function(str(stored)) == function(dataset)
    for wrong in (3, None, dataset.stability, dataset.atlas.model):
        with pytest.raises(InputError, match=r"(?i)expected an atlas"):
            function(wrong)
