"""Kinds of picture file that frftool knows and cannot read, each with the way to convert it."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Unreadable:
    """A kind of file, known by one of its `suffixes` or by one of its `signatures` at the byte `offset`."""

    name: str
    remedy: str
    suffixes: str
    signatures: tuple[bytes, ...] = ()
    offset: int = 0

    @property
    def reason(self) -> str:
        return f"frftool does not read {self.name}; {self.remedy}"


EXPORT = "export it as TIFF"
UNREADABLE = (
    Unreadable("PDF", "take its pictures out first, as with: pdfimages -all FILE.pdf page", ".pdf", (b"%PDF-",)),
    Unreadable(
        "DICOM",
        "convert it first, as with ImageJ or: dcm2pnm +on2 FILE.dcm FILE.png",
        ".dcm .dicom .ima",
        (b"DICM",),
        128,
    ),
    Unreadable("JPEG XL", "convert it first, as with: djxl FILE.jxl FILE.png", ".jxl", (b"\0\0\0\x0cJXL ",)),
    Unreadable("packed volumes", "unpack it first", ".zarr.zip .ozx .mrc.gz .mrcs.gz .map.gz .mrc.bz2 .h5.gz"),
    Unreadable(
        "this instrument's format",
        "convert it first, as with Bio-Formats: bfconvert FILE FILE.ome.tif",
        ".czi .nd2 .lif .oib .oif .oir .vsi .ims .zvi .dv .dm3 .dm4 .ser .emd .spe .sif .ics .nii .nii.gz .nrrd .mha",
        (b"ZISRAWFILE",),
    ),
    Unreadable("this detector's format", "convert it first, as with FabIO", ".edf .cbf .mccd", (b"###CBF",)),
    Unreadable("HDF4", "convert it first, as with: h4toh5 FILE.hdf FILE.h5", ".hdf4 .h4", (b"\x0e\x03\x13\x01",)),
    Unreadable("XISF", "export it as FITS", ".xisf", (b"XISF0100",)),
    Unreadable("an editor's layers", EXPORT, ".psd .psb .xcf .kra .ora .afphoto", (b"8BPS", b"gimp xcf")),
    Unreadable("drawings and documents", EXPORT, ".svg .eps .ps .ai .djvu .djv .emf .wmf", (b"%!PS", b"AT&TFORM")),
    Unreadable(
        "video",
        "take its frames out first, as with: ffmpeg -i FILE frame%04d.png",
        ".mp4 .m4v .mov .avi .mkv .webm .mpg .mpeg .mts .wmv",
    ),
    Unreadable(
        "this picture format",
        "convert it first, as with ImageMagick: magick FILE FILE.tif",
        ".exr .hdr .pfm .pam .tga .pcx .ico .dds .sgi .ras .xbm .xpm .qoi .jxr .wdp .jls .dpx .cin .pict .pct .jbg",
        (b"v/1\x01", b"#?RADIANCE", b"qoif", b"SDPX", b"XPDS", b"P7\n", b"PF\n", b"Pf\n"),
    ),
)


def unreadable_kind(path: Path, start: bytes) -> Unreadable | None:
    """Return the kind of a file that begins with `start` and is in no readable format, or None if it is no picture."""
    by_content = (kind for kind in UNREADABLE if start.startswith(kind.signatures, kind.offset))
    by_name = (kind for kind in UNREADABLE if path.name.lower().endswith(tuple(kind.suffixes.split())))
    return next(by_content, None) or next(by_name, None)
