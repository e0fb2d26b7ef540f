"""What other frames of the same instrument show. docs/frames.md walks through the method.

Frames arrive one at a time as a `series`. With flats, `screening` mends each or leaves it out, `components` keeps the
few ways in which they differ, and `flats` fits a shot with those, around the `subject`. Without flats, `shared` learns
the pattern that different scenes have in common, unless `scene` finds them to be one, and `drift` follows it.
"""
