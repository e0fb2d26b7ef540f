"""HEIC and AVIF, which hold HEVC or AV1 pictures in the same container. Both are written without loss.

`heic` leaves pixels and container to pillow-heif. For `avif`, imagecodecs codes the pixels at every depth but knows no
metadata, so `items` reads and writes the container. `shared` has their common rules for depth, colour and other parts.
"""
