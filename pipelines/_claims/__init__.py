"""Holding a claimed condition for existence or stability against an atlas."""
