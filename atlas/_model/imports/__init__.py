"""Other programs' models, rewritten as model files.

A reader (`sbml`, `xppaut`) fills a `Draft` with formulas, and `composing` writes its text.
"""
