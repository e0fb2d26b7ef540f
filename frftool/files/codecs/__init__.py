"""One module for each format, with its `decode` and `encode`. They work on open files and never see a name."""
