"""The results of the numerical geometry: plain values that a report stores."""

from dataclasses import dataclass
from typing import NamedTuple


class Margin(NamedTuple):
    """Bounds on inf |Psi(lambda)| / |k(lambda)| for unit columns: `lower` is proved, `upper` numerical."""

    lower: float
    upper: float


@dataclass(frozen=True)
class Fragility:
    """Whether a change within the input's precision can change the verdict or the region.

    `note` is one clause that says what is near, or why nothing is. `proved` tells a theorem (exact
    input, or a precision inside the proved radius) from a numerical finding.
    """

    fragile: bool
    note: str
    proved: bool = False
