"""The covariances of a prediction's errors, and the variances of their double differences."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netrtk.corrections.prediction import DISPERSIVE, NON_DISPERSIVE
from netrtk.gnss.arrays import Floats
from netrtk.gnss.ranges import Sky
from netrtk.gnss.signals import dispersion
from netrtk.network.carriers import carrier_hz

# Single precision halves the memory and the time of an epoch, and costs a correction under a tenth of a millimetre.
Singles = NDArray[np.float32]

# The errors whose double differences are kept: the two parts, and the phases of the first two carriers, first without
# and then with the master's noise.
CLEAN_PHASES, NOISY_PHASES = slice(2, 4), slice(4, 6)
JUDGED = 2  # carriers


@dataclass(frozen=True, slots=True)
class Errors:
    """The covariances (..., satellite, satellite) of a prediction's errors."""

    parts_m2: Floats  # (place, part, part, ...)
    mixed_m2: Floats  # (place, part, carrier, ...), of a part with the master's noise
    noise_m2: Floats  # (carrier, ...)

    def phases_m2(self, sky: Sky) -> tuple[Floats, Floats]:
        """(place, carrier, ...) of the corrected phases, without and with the master's noise."""
        factor, parts_m2 = dispersion(carrier_hz(sky).T[:JUDGED, :, None]), self.parts_m2[:, :, :, None]
        with_parts_m2 = parts_m2[:, NON_DISPERSIVE] - factor * parts_m2[:, DISPERSIVE]
        clean_m2 = with_parts_m2[:, NON_DISPERSIVE] - with_parts_m2[:, DISPERSIVE] * factor.mT
        with_noise_m2 = self.mixed_m2[:, NON_DISPERSIVE] - factor * self.mixed_m2[:, DISPERSIVE]
        return clean_m2, clean_m2 + self.noise_m2 - with_noise_m2 - with_noise_m2.mT

    def doubles_m2(self, sky: Sky) -> Singles:
        errors_m2 = np.concatenate([self.parts_m2[:, (0, 1), (0, 1)], *self.phases_m2(sky)], axis=1)
        halves_m2 = errors_m2.diagonal(axis1=2, axis2=3) / 2
        doubles_m2: Singles = 2 * np.maximum(
            halves_m2[..., None] + halves_m2[..., None, :] - errors_m2, 0, dtype=np.float32
        )
        return doubles_m2
