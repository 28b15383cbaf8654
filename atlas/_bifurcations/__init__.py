"""Locating and naming the bifurcations of equilibria. `search` is the way in."""
