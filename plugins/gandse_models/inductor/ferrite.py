"""A core's material, and its loss under any flux waveform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gandse import Array

CELSIUS = 100.0  # core and copper are taken to be at this temperature, at which ferrites are specified


@dataclass(frozen=True)
class Ferrite:
    """A material at `CELSIUS`. A sine of peak B [T] at f [Hz] loses k·f^alpha·B^beta [W/m^3].

    Each of `fits` is the lowest frequency [Hz] of one range, and its k, alpha and beta, in rising order.
    """

    permeability: float
    saturation: float
    fits: tuple[tuple[float, float, float, float], ...]

    def steinmetz(self, frequency: float) -> tuple[float, float, float]:
        """k, alpha and beta. The first and the last range go on without end."""
        return self.fits[sum(frequency > fit[0] for fit in self.fits[1:])][1:]


# Ferroxcube 3F46, from 0.2 to 3 MHz: OpenMagnetics' fits to the maker's datasheet, as of PyOpenMagnetics 1.7.
BUNDLED = {
    "3F46": Ferrite(806.0, 0.43, ((2e5, 1.4185, 1.67312, 3.56975), (1e6, 3.3544e-9, 2.85474, 2.46611)))
}


def igse(flux: Array, frequency: Array, k: Array, alpha: Array, beta: Array) -> Array:
    """Loss [W/m^3] of one period of flux density [T], sampled evenly along the first axis.

    This is the improved generalised Steinmetz equation (Venkatachalam et al., COMPEL 2002), as one loop.
    """
    from scipy.special import beta as beta_function  # only now, or every command would wait for it

    slope = np.abs(np.roll(flux, -1, axis=0) - flux) * len(flux) * frequency
    of_cosine = 2 * beta_function((alpha + 1) / 2, 0.5)  # ∫ |cos|^alpha over a period
    scale = k / ((2 * np.pi) ** (alpha - 1) * 2 ** (beta - alpha) * of_cosine)
    swing = np.maximum(np.ptp(flux, axis=0), 1e-12)
    return scale * swing ** (beta - alpha) * np.add.accumulate(slope**alpha)[-1] / len(flux)
