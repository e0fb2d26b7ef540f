"""The remover: its `network` and `spectra`, the `batches` and `loss` of its `fitting`, and its `export`."""
