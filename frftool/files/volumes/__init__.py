"""Arrays whose planes are pictures, and which may be larger than the memory.

A container's module opens the array that a `Selection` names, and describes it as a `Volume`; both are in `volume`.
`blocks` then reads or writes its planes, a few chunks at a time. To write a result, the module copies the whole
container, so that all else in it stays, or makes a new one. The modules are `hdf5`, whose links and references are
mended by `hdf5_links`; `zarr`, whose lower levels are rebuilt by `pyramid`; `mrc`; and `npy`. The last two, and all
temporary files, go through `raw`. Only stored samples pass through here: `picture` and `saving` convert them.
"""
