"""Smooth complex `gains`, for blur: `learning` fits them to `examples`, from references or from a `simulation`."""
