"""Which of a picture's pixels count, and the reduced copies that work is done on.

`account` says which pixels count, from four findings: `markers` (no-data values, padding and gaps), `bad_pixels` (hot
and dead ones), `saturation`, and a film's `border`. `working_copy` uses it to turn a picture into real channels of unit
range, and later subtracts what was found from the original; `clipping` inpaints the pixels at black or white meanwhile.
`noise` measures the noise. `mosaic` recognises a Bayer frame and splits it into four planes, and `colours` converts
between channels and opponent colours. `boxes` cuts a picture into rectangles and strips, `pyramid` reduces and enlarges
it, and `cells` groups a pyramid level into square cells.
`content` is the statistical model of a picture without artefacts, by which fits weight their pixels.
"""
