"""The search for the best domain of one filter.

`grid` computes the error at regular orders, `foci` finds the chirps whose minima are too narrow for a grid, and
`valleys` refines both. `oblique_foci` and `angles` do the same on oblique axes. `line` finds the focus of a single row
or column.
"""
