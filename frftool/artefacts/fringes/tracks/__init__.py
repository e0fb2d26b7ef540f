"""Finding fringe systems that have one smooth phase.

`whitened` flattens the content. `seeds` and `rings` look for places where it focuses in some fractional domain, and
`tracking` grows each into a phase surface. `search` offers the tracks as candidates, with their `measurements`.
"""
