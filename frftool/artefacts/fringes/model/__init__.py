"""The phase model of a fringe system.

A `pattern` is a phase `surface`, an `envelope` for each harmonic and a free `profile`. `fitting` improves a pattern on
one channel. `centre` takes the spot in the middle of rings, and `comb` fits many straight waves at once. `describe` and
`geometry` put the result into plain terms.
"""
