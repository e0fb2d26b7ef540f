"""What `restore --report FILE.html` says of a batch.

`entries` puts each report in words, `remedies` prepares the commands on offer, and `collector` writes the pages.
"""
