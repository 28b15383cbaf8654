import pytest

from tests.stores import small_atlas


@pytest.fixture
def store(tmp_path):
    small_atlas(tmp_path / "a.zarr")
    return tmp_path / "a.zarr"
