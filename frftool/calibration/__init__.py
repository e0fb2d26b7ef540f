"""Calibration by other frames of the same instrument. docs/frames.md walks through the method.

Frames are read one at a time as a `series`, each with the `capture` that its file describes. `masters` sorts them by
channel or chip, and `units` brings them to one unit. `dark` combines darks and subtracts them. With flats, `screening`
mends or rejects each flat, `components` reduces them to a mean and principal components, `beam` fits those to a shot,
and `evidence` decides whether the shot's own level may be trusted. `flats` runs these steps and divides the shot.

Without flats, `shared` estimates the fixed pattern that different scenes have in common, `scene` checks that the frames
do not simply show one scene, and `drift` adapts the pattern to each frame. `learning` runs these steps.
"""
