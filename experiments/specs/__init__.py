"""Specs: the TOML files that describe a study. The built-in ones lie in this folder.

`spec.py` says what a spec holds, and `loading.py` reads one and applies the command line's changes.
"""
