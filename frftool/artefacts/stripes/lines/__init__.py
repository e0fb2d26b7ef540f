"""Single lines of a detector that have failed, which belong to no population of stripes.

`stuck` finds and fills the lines that hold one value. `faults` finds and measures those that answer wrongly, noisily or
for only a part of their length, and mends them from their neighbours. `failed` keeps the worst of both out of a fit of
stripes.
"""
