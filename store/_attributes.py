"""Attributes that are tables, in a form that `Dataset.to_netcdf` accepts."""

import copy
import json
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Table(dict[str, Any]):
    """A dict that goes into a netCDF file as JSON text, since netCDF has no tables."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(json.dumps(self, ensure_ascii=False), dtype)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Table":
        return Table(copy.deepcopy(dict(self), memo))

    def __reduce__(self) -> tuple[Any, ...]:
        """As a plain dict, so that pickled values load without this package."""
        return dict, (dict(self),)


# xarray admits an attribute by its class, and of those only this one is open to a dict.
Number.register(Table)


def exportable(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: Table(value) if isinstance(value, dict) else value for k, value in attributes.items()
    }
