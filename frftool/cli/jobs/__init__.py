"""The work of `restore` and `refocus` on one file. These modules load numpy, so a command imports them late.

`inputs` reads what options name, `teaching` learns once before a batch, and `findings` is what is kept of a result.
"""
