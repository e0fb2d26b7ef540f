"""The work of `restore` and `refocus` on one file. These modules load numpy, so a command imports them late.

`inputs` reads the files that options name. Before a batch, `learning` makes one filter from flats, darks or all the
inputs. `restoring` and `refocusing` then work on each file, page by page. `findings` turns a restoration's results into
the record and the warnings of its report.
"""
