"""The phase model of a fringe system.

A `pattern` is a phase `surface`, an `envelope` for each harmonic and a free `profile`. `fitting` improves one on a
channel, and a `system` holds those of all channels. `centre` takes the spot in the middle of rings, and `comb` fits
 many straight waves at once. `describe` and
`geometry` put the result into plain terms.
"""
