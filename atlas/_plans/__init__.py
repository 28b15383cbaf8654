"""What the analysis of a model hands to the engine."""
