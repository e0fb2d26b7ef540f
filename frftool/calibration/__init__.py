"""Calibration by other frames of the same instrument. docs/frames.md walks through the method.

Frames are read one at a time as a `series`, and `dark` subtracts their dark level. With flats, `screening` mends or
rejects each flat, `components` reduces them to a mean and principal components, and `beam` fits those to a shot.
`flats` runs these steps and divides the shot by the fit.

Without flats, `shared` estimates the fixed pattern that different scenes have in common, `scene` checks that the frames
do not simply show one scene, and `drift` adapts the pattern to each frame. `learning` runs these steps.
"""
