"""Compresses a mode's optimal patterns into an integer table.

`survey` searches a grid, `zoning` decides which branch plays where, `fitting` places each
branch's knots, and `audit` measures the result at points that none of them used.
"""
