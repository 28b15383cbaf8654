"""Where orbits end up: equilibria, cycles, tori and chaos.

An orbit is watched in windows of growing length (`window`, `returns`), and judged at the end of
each (`judge`), all in the vector code of `atlas._stepping`. Its fate is then held against the known
equilibria, and the fates of several starts are merged into attractors.
"""
