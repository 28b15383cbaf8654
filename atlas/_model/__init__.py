"""Model files: reading them, and the models that they describe."""
