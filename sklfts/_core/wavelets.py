"""The orthonormal discrete wavelet transform, for curves of any length."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array

#: The only boundary rule under which PyWavelets keeps lengths and inner products.
_MODE = "periodization"


def check_wavelet(wavelet: Any) -> str:
    """Return the name of an orthogonal wavelet."""
    import pywt

    families = ("haar", "db", "sym", "coif")
    if isinstance(wavelet, str) and any(wavelet in pywt.wavelist(f) for f in families):
        return wavelet
    error = ValueError if isinstance(wavelet, str) else TypeError
    raise error(
        "wavelet must name an orthogonal wavelet of PyWavelets: 'haar', or one of the "
        f"families db, sym and coif, such as 'db4'; got {wavelet!r}."
    )


@dataclass(frozen=True)
class WaveletBasis:
    """An orthonormal basis of curves with ``n_points``, reached in ``depth`` halvings.

    The coefficients run from coarse to fine: the scaling functions, then each level
    of wavelets. Where a halving meets an odd length, the last value is set aside
    unchanged and ends that level, so there are exactly ``n_points`` coefficients.
    Build one with ``wavelet_basis``.
    """

    wavelet: str
    n_points: int
    depth: int

    @property
    def coarsest(self) -> int:
        """J: there are at least ``2**J`` scaling functions, and under twice that."""
        return self.n_scaling.bit_length() - 1

    @property
    def n_scaling(self) -> int:
        """The number of scaling functions."""
        return self.n_points >> self.depth

    @property
    def _lengths(self) -> list[int]:
        """The length that each halving meets, the coarsest first."""
        return [self.n_points >> step for step in reversed(range(self.depth))]

    @property
    def levels(self) -> Array:
        """The level j of each coefficient; J for the scaling functions too."""
        sizes = np.diff([0, self.n_scaling, *self._lengths])
        return np.repeat(self.coarsest + np.array([0, *range(self.depth)]), sizes)

    @property
    def is_detail(self) -> Array:
        """Mark the true wavelet coefficients: those that are zero for a constant."""
        detail = np.arange(self.n_points) >= self.n_scaling
        detail[[length - 1 for length in self._lengths if length % 2]] = False
        return detail

    def forward(self, curves: Array) -> Array:
        """Return the coefficients of complete curves (last axis)."""
        import pywt

        values = np.array(curves, dtype=np.float64)
        for length in reversed(self._lengths):
            half = length // 2
            smooth, detail = pywt.dwt(values[..., : 2 * half], self.wavelet, _MODE)
            values[..., :half], values[..., half : 2 * half] = smooth, detail
        return values

    def inverse(self, coefficients: Array) -> Array:
        """Return the curves that have these coefficients (last axis)."""
        import pywt

        values = np.array(coefficients, dtype=np.float64)
        for length in self._lengths:
            half = length // 2
            smooth, detail = values[..., :half], values[..., half : 2 * half]
            values[..., : 2 * half] = pywt.idwt(smooth, detail, self.wavelet, _MODE)
        return values


def wavelet_basis(
    n_points: int, wavelet: Any = "db4", level: Any = None
) -> WaveletBasis:
    """Check ``wavelet`` and ``level``, the number of halvings; None takes them all."""
    most = int(n_points).bit_length() - 1
    depth = check_count("level", level, minimum=0, words=[None])
    if depth is not None and depth > most:
        raise ValueError(
            f"level must be None or at most {most}, as often as a curve of {n_points} "
            f"points (n_features = {n_points}) can be halved; got {depth}."
        )
    return WaveletBasis(
        check_wavelet(wavelet), int(n_points), most if depth is None else depth
    )


def embedding_weights(basis: WaveletBasis, beta: float) -> Array:
    """Weigh squared coefficients as the Hilbert space around a Besov space does.

    A scaling function weighs ``2**-J``, and level j weighs
    ``(2**(2 beta) - 1) 2**(2 beta (J - 1)) 2**(-2 beta j)``.
    """
    ratio = 2.0 ** (-2 * beta)
    weights = (1 - ratio) * ratio ** (basis.levels - basis.coarsest)
    weights[: basis.n_scaling] = 2.0**-basis.coarsest
    return weights
