"""The learned remover, for fringes that one phase surface cannot hold: screens, irregular rings, laser and CCD fringes.

`pyramid` puts a picture in the form that the `network` takes. `estimate` runs that from the coarsest level down, as far
as a first look shows fringes. `survey` measures the estimate in each cell of a grid, and `search` offers the regions
of likely cells to the judge and subtracts the estimate in those that it accepts.
"""
