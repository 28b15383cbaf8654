"""The dataset: its schema, and writing, opening and exporting it."""

from atlas.store._accessor import AtlasAccessor
from atlas.store._export import export
from atlas.store._opening import open_atlas

__all__ = ["AtlasAccessor", "export", "open_atlas"]
