"""One module for each picture format, with the `decode` and `encode` that `formats.Codec` describes.

A codec works on an open file and never sees its path. `decode` first reports each page's size to the `budget`, which
refuses what is too large, and then returns the pages as rasters. `pillow` serves WebP, GIF and BMP, and codes the
pixels for `jpeg` and for animations in `png`. `companions` tells `tiff` and `fits` which pages are masks or error maps.
`boxes` parses the containers of `jpeg2000` and `heif`, and `claims` finds the sizes of pictures inside other pictures.
"""
