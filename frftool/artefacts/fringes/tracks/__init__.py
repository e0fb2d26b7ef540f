"""Finding fringe systems that have one smooth phase.

`whitened` flattens the content. `seeds` and `rings` look for places where the picture focuses in some fractional
domain, and `tracking` grows each into a phase surface, which `winding` may carry over the whole frame. `search` offers
the tracks as candidates, with their `measurements`, among them the `transparency` of a rough fit. An accepted track
becomes a `system` with a fit in each channel, and `settling` refits the systems that cross.
"""
