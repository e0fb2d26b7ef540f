"""The model of upright stripes, and its fit to one plane.

`tone` takes the logarithm if the stripes are a gain. `slopes` sums the differences across them over short bands of
rows, weighting each by how plain the picture is there. `subject` sets aside what runs along the stripes but is unlike
them. `spectrum` estimates from the rest how long and how wide the stripes are, and `fitting` solves for them as offsets
and gains.
"""
