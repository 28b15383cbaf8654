import warnings

import numpy as np
import pytest

from atlas import AtlasWarning
from atlas._model.reading import parse_model
from atlas.pipelines import sweep

WAVES = parse_model(
    'kind = "ode"\ndomain = [0.1, 10]\nequations = {x = "sin(k*x) - 0.01*x"}\nparameters = {k = 1}',
    "waves",
)
# Three roots everywhere, but for one point with fifteen that the survey of the grid passes over.
AXIS = np.insert(np.linspace(1, 1.1, 4000), 1234, 4.9)


@pytest.mark.parametrize("stored", [False, True])
def test_more_roots_than_slots_is_told_and_marked(stored, tmp_path):
    with pytest.warns(AtlasWarning, match=r"x has 15 \(room for 5\).*--slots 15"):
        dataset = sweep(WAVES, {"k": AXIS}, store=tmp_path if stored else None).compute()
    assert dataset.stability.sel(k=4.9).values.tolist() == [1, 2, 1, 2, 4]
    assert (dataset.stability == 4).sum() == 1


def test_the_slots_that_the_message_names_are_enough():
    with warnings.catch_warnings():
        warnings.simplefilter("error", AtlasWarning)
        dataset = sweep(WAVES, {"k": AXIS}, slots=15).compute()
    assert dataset.stability.sel(k=4.9).values.tolist() == [1, 2] * 7 + [1]
