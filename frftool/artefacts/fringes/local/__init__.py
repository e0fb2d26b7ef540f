"""The local fractional filter, for fringes that one phase surface cannot hold.

`bands` cuts the edges out of the picture and splits it into octaves. Each is cut into tiles, `foci` measures the
coefficients that stand out in a tile's domain, and `filtering` gives them the gains of `gains.json`, pass after pass.
`search` offers the regions where a `survey` of the first passes finds fringes. They are judged on an `overview`, and
`detail` carries the accepted ones to the fine levels of a large picture. `tint` spares colourless patterns beside
coloured fringes.
"""
