"""Multiplicative filters in fractional domains, and circuits of them. docs/filters.md has the method.

A `single` filter is a domain and a gain. `optimal` learns the gain from a picture and its target, by a rule from
`gains` and with the local averages of `statistics`. The target is a clean copy (`references` pools several) or a
`blind` estimate, and the picture less its target is called the excess. A `circuit` joins filters in series and in
parallel, and `fitting` grows one, with domains from `search`. For a blur, the gains come from `smooth`.
"""
