"""The two ways from a plane of intensity to the wave at the object, in line and off axis, and what each doubts."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.errors import FrftoolError, named
from frftool.holograms import focus, illumination, sideband
from frftool.holograms.optics import Optics
from frftool.holograms.phase import levelled, unwrapped, wavefront
from frftool.holograms.twin import back_propagated, without_twin
from frftool.pixels.noise import white_noise
from frftool.pixels.saturation import saturated
from frftool.progress import Progress

CURVATURE_SIGMA = 16.0  # pixels of smoothing, which leave only the beams' curvature of an off-axis background
MOST_CURVATURE = 1.5  # radians across the field, beyond which it spoils a cell's phase
CARRIER_DRIFT = 0.5  # of a carrier's frequency; one that lies nearer than this to it is the same sideband
NEGATIVE_PHASE = 0.3  # radians by which the deepest phase must outdo the highest for the object to count as negative
MOST_SATURATED = 0.01  # of the pixels; more clip the bright fringes enough to change the amplitude


@dataclass(frozen=True)
class Settings:
    """The `spread` to focus at, or None to search for it within `bounds`, and the other options of `refocus`."""

    optics: Optics
    spread: float | None
    bounds: tuple[float, float] | None
    carrier: sideband.Carrier | None
    twin_removal: bool
    progress: Progress


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The wave at the object, its spread, the scan if the focus was searched for, and the carrier if there is one."""

    wave: Array
    spread: float
    scan: focus.FocusScan | None
    carrier: sideband.Carrier | None = None
    warnings: list[str] = field(default_factory=list)


def in_line(plane: Array, empty: Array | None, settings: Settings) -> Reconstruction:
    """Reconstruct an in-line hologram. `empty` is the frame without the object, if there is one."""
    fineness, spread, scan = settings.optics.fineness, settings.spread, None
    plane, warnings = _with_beam(plane, empty)
    if empty is not None and illumination.lacks_pattern(plane, empty):
        warnings.append("it lacks the pattern of --background, which was not used; was it divided out already?")
    elif empty is not None:
        plane = illumination.over_background(plane, empty)
    known, plane = ~np.isnan(plane), illumination.filled(plane)
    amplitude = np.sqrt((plane / illumination.beam(plane)).clip(0))
    if spread is None:
        scan = focus.in_line(amplitude, fineness, settings.bounds)
        # Whoever gives the optics has said that it is a hologram.
        if not scan.foci and fineness and np.ptp(plane):
            scan = focus.thick(amplitude, fineness, settings.bounds)
            warnings.append(_doubt(scan, settings.optics) + ", or --off-axis for its carrier" * _has_carrier(plane))
        if not scan.foci:
            options = "--distance" if fineness else "--wavelength and --pitch, or --order"
            raise FrftoolError(f"no focus found; if it is a hologram, give {options}, or say that it is --off-axis")
        spread = scan.foci[0][0]
    if settings.twin_removal and spread:
        noise, holes = 1.48 * float(np.median(np.abs(white_noise(amplitude)))), None if known.all() else known
        wave = without_twin(amplitude, holes, spread, fineness, noise, settings.progress)
    else:
        wave = back_propagated(amplitude, spread, fineness)
    return Reconstruction(wave, spread, scan, None, warnings)


def off_axis(plane: Array, empty: Array | None, settings: Settings) -> Reconstruction:
    """Reconstruct an off-axis hologram. `empty` is the hologram without the object, if there is one."""
    fineness, scan = settings.optics.fineness, None
    plane, warnings = _with_beam(plane, empty)
    carrier, waves = _on_sensor(plane, empty)
    if settings.spread is None:
        scan = focus.off_axis(waves[0], fineness, settings.bounds)
        spread, side = abs(scan.foci[0][0]), int(np.sign(scan.foci[0][0]))
        warnings += [_doubt(scan, settings.optics)] if scan.doubt else []
    else:
        spread, side = settings.spread, focus.facing(waves[0], settings.spread, fineness)

    wanted = _side_of(settings.carrier, carrier)
    if settings.carrier is not None and not wanted:
        warnings.append(f"its carrier is far from {_pair(settings.carrier)}, so the phase's sign may not match")
    if is_behind := wanted * side < 0:
        warnings.append(f"with the carrier {_pair(settings.carrier or carrier)}, its focus lies behind the sensor")
    if (wanted or side) < 0:
        waves, carrier = [wave.conj() for wave in waves], (-carrier[0], -carrier[1])
    signed = -spread if is_behind else spread

    if empty is not None:
        wave = sideband.over(*(back_propagated(one, signed, fineness) for one in waves))
    elif settings.twin_removal and spread:
        wave = without_twin(waves[0], None, signed, fineness, 0, settings.progress)
    else:
        wave = back_propagated(waves[0], signed, fineness)
    wave = levelled(wave)
    if empty is None and (bowl := np.ptp(wavefront(wave, 2))) > MOST_CURVATURE:
        warnings.append(f"its phase curves by {bowl:.1f} radians; if the reference beam does that, give --background")
    elif not (wanted or side) and sum(np.percentile(unwrapped(wave), [0.5, 99.5])) < -NEGATIVE_PHASE:
        flipped = _pair((-carrier[0], -carrier[1]))
        warnings.append(f"its phase is negative, but the focus does not tell the sign; --carrier {flipped} flips it")
    return Reconstruction(wave, spread, scan, carrier, warnings)


def _with_beam(plane: Array, empty: Array | None) -> tuple[Array, list[str]]:
    """Return the plane with any subtracted background put back, and warnings about its levels."""
    if not illumination.is_subtracted(plane):
        share = saturated(plane).mean()
        return plane, [f"{share:.0%} of it is saturated, which flattens the fringes"] * int(share > MOST_SATURATED)
    if empty is not None and np.nanmin(plane) < 0 and not illumination.is_subtracted(plane + empty):
        return plane + empty, ["its background had been subtracted, so --background was added back and divided out"]
    cause = "its fringes swing around zero" if np.nanmin(plane) < 0 else "its fringes are cut off at zero"
    warning = f"{cause}, as if a background was subtracted, so amplitude and phase have no true scale"
    return illumination.with_guessed_beam(plane), [f"{warning}; give the raw frame, with --background"]


def _on_sensor(plane: Array, empty: Array | None) -> tuple[sideband.Carrier, list[Array]]:
    """Return the carrier, and the level waves on the sensor of the hologram and, if it is given, of the empty one."""
    plane = illumination.filled(plane)
    with named("no focus found"):
        carrier = sideband.find_carrier(plane)
    if empty is None:
        return carrier, [levelled(sideband.demodulated(plane, carrier))]
    if not _has_carrier(empty := illumination.filled(empty)):
        raise FrftoolError("its --background has no carrier fringes; off axis, it is a hologram without the object")
    bend = sideband.find_bend(empty, carrier)
    waves = [sideband.demodulated(one, carrier, bend) for one in (plane, empty)]
    # The beams' curvature is on the sensor, and the speckle of the illumination is on the object.
    curvature = ndimage.gaussian_filter(waves[1], CURVATURE_SIGMA)
    return carrier, [levelled(sideband.over(wave, curvature)) for wave in waves]


def _has_carrier(plane: Array) -> bool:
    try:
        sideband.find_carrier(plane)
    except FrftoolError:
        return False
    return True


def _side_of(wanted: sideband.Carrier | None, found: sideband.Carrier) -> int:
    """Return 1 if the `wanted` carrier is the one that was found, -1 if it is that one's twin, and otherwise 0."""
    if wanted is None:
        return 0
    near, other = complex(*wanted), complex(*found)
    return next((side for side in (1, -1) if abs(side * other - near) < CARRIER_DRIFT * abs(other)), 0)


def _pair(carrier: sideband.Carrier) -> str:
    return f"{carrier[0]:.3f},{carrier[1]:.3f}"


def _doubt(scan: focus.FocusScan, optics: Optics) -> str:
    assert scan.doubt is not None
    nearest, farthest = map(optics.in_words, scan.doubt)
    options = "--distance or --range" if optics.fineness else "--order"
    return f"its focus is doubtful, since {nearest} to {farthest} fit nearly as well; check it, and give {options}"
