"""Restoration from a model of the blur and the noise. docs/blur.md compares the methods."""
