"""Restoration from a model of the blur and the noise. docs/blur.md compares the methods.

`blur_model` holds what the user said, and runs the rest. `outliers` sets aside the pixels that never went through the
blur. `planes` cuts the picture into parts that each have one blur, and those into normalised planes, whose noise
`noise` estimates. If a motion was left open, `motion` finds it. `solvers` then restores each plane with the help of a
`preconditioner`: linearly, with a prior from `spectrum`, or preserving edges, with `shrinkage` as its denoiser. Last,
`flux` keeps the light where it was measured.
"""
