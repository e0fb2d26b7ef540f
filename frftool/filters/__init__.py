"""Multiplicative filters in fractional domains, and circuits of them. docs/filters.md has the method.

A `single` filter has a domain and a gain. `optimal` learns the gain from a pair of pictures by one of the `gains`, with
averaged `statistics`; the pair comes from `references`, or `blind` from the picture alone. A `circuit` joins filters in
series and in parallel, and `fitting` grows one, with domains from `search`. For a blur the gains are `smooth`.
"""
