"""The lines that a fit of stripes must do without, since a few far-off ones pass for strong stripes of all widths."""

from dataclasses import dataclass
from typing import Self

from frftool.arrays import Array
from frftool.artefacts.stripes.lines.faults import Fault, find_faults, mended, with_spikes
from frftool.artefacts.stripes.lines.stuck import dead_lines, filled
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.working_copy import WorkingCopy


@dataclass(frozen=True, eq=False)
class FailedLines:
    """`columns` masks the stuck lines and the gross `faults` of a `plane`, which is turned so that they run down."""

    plane: Array
    columns: Array
    faults: list[Fault]

    @classmethod
    def of(cls, working: WorkingCopy, channel: int, shear: Shear) -> Self | None:
        if shear.tilt:
            return None
        plane, columns = shear.turned(with_spikes(working, channel)), dead_lines(working, channel, shear)
        faults = [one for one in find_faults(plane, working.quantum) if one.is_gross and not columns[one.columns].any()]
        for fault in faults:
            columns[fault.columns] = True
        return cls(plane, columns, faults) if columns.any() else None

    def bridged(self, plane: Array) -> Array:
        """Return a copy in which these lines are interpolated from those beside them."""
        plane = plane.copy()
        plane[:, self.columns] = filled(plane, self.columns)
        return plane

    def values(self, destriped: Array) -> Array:
        """Return what these lines should hold. A faulty one keeps its own detail where that is sound."""
        plane = self.bridged(destriped)
        for fault in self.faults:
            plane[:, fault.columns] = self.plane[:, fault.columns]
            plane[:, fault.columns] = mended(plane, fault)
        return plane[:, self.columns]
