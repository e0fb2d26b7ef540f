"""Smooth complex gains, which undo a blur.

`gains` interpolates a gain between a few knots. `examples` holds degraded planes, and gives a circuit's error on them
and its gradient. `learning` fits the gains to examples, which come from references or from a `simulation`.
"""
