"""Small atlases for the tests of pictures. Their regions are known in closed form."""

from atlas import load_model
from atlas._model.reading import parse_model
from atlas.pipelines import sweep

# Markup, TeX and quotes in every text that a model can carry.
MARKUP = "<img src=x onerror=alert(1)> $\\frac{$ *a* & 'b'"
HARVEST = f"""
title = '''{MARKUP} title'''
kind = "ode"
domain = [0, inf]
[equations]
N = "r*N*(1 - N) - x*N"
[parameters]
r = {{ value = 1, description = "<b>$growth$</b>" }}
x = 0.5
[families]
E0 = {{ present = [] }}
E1 = {{ present = ["N"], description = "<i>$alive$</i>" }}
"""
HASSELL_GRID = {"b": "0.5:6:12", "c": "0.1:8.1:17", "R": "0.25:11.75:24"}


def harvest(grid, store=None, **options):
    """E1 is N = 1 - x/r, stable with growth rate x - r where r > x. Elsewhere E0 is stable."""
    return sweep(parse_model(HARVEST, "harvest"), grid, store=store, **options)


def hassell(store=None, **options):
    return sweep(load_model("hassell"), HASSELL_GRID, store=store, **options)
