"""The work of `restore`, `refocus` and `degrade` on one file. These modules load numpy, so commands import them late.

`inputs` reads the files that options name. Before a batch, `learning` makes one filter from flats, darks or all the
inputs. `restoring`, `refocusing` and `degrading` then work on each file, page by page. `findings` turns a restoration's
results into the record and the warnings of its report.
"""
