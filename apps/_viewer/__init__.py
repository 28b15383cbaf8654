"""The Panel app: one state object without widgets, and small viewers that watch it."""
