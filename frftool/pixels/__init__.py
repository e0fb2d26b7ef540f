"""Which of a picture's pixels count, and the reduced copies that work is done on.

`working_copy` turns a picture into real channels of unit range, and later subtracts what was found from the original.
On the way in, `bad_pixels` sets aside hot, dead and no-data pixels, and `clipping` marks those at black or white.
`saturation` finds a sensor's saturated pixels, and `noise` measures the noise. `mosaic` recognises a Bayer frame and
splits it into four planes, and `colours` converts between channels and opponent colours. `boxes` cuts a picture into
rectangles and strips, `pyramid` reduces and enlarges it, and `cells` groups a pyramid level into square cells.
`content` is the statistical model of a picture without artefacts, by which fits weight their pixels.
"""
