"""The search for a domain. `grid` tries orders, `foci` finds those too sharp for a grid, and `valleys` refines both.

`angles` goes on to oblique axes, and `line` serves a single row or column.
"""
