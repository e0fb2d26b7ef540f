"""Restoration from a model of the blur and the noise. docs/blur.md compares the methods.

`blur_model` holds what the user said, and runs the rest. `planes` turns the picture into normalised planes, and `noise`
estimates their noise. If a motion was left open, `lengths` finds its lengths, and `angle` its angle from
`periodograms`. `solvers` then restores each plane with the help of a `preconditioner`: linearly, with a prior from
`spectrum`, or preserving edges, with `shrinkage` as its denoiser.
"""
