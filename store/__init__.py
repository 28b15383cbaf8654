"""The dataset: its schema, and writing, opening and exporting it."""
