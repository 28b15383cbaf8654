"""Orbits of maps, ordinary differential equations and delay equations."""
