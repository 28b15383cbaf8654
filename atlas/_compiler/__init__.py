"""Formulas to machine code that works on many grid points at once.

A formula is a graph of `Node`s. A `Program` is a list of formulas, compiled by LLVM in
milliseconds and cached on disk. The numerical algorithms are ordinary Numba functions that call a
program by its address, so they are compiled once for all models.
"""
