"""What the transformers of curves and surfaces share."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.needs import Needs
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, validate_rows


class CurveTransformer(Stored, TransformerMixin, BaseEstimator):
    """A transformer to which a row is one curve.

    Its output has no gaps, except that a wholly missing curve stays a row of NaN.
    ``fit`` sets ``_n_coefficients``: the width of the output, or ``None`` where
    the output has the columns of the input.
    """

    _n_coefficients: int | None

    def _read_curves(self, X: Table) -> Array:
        """Check the argument of ``transform``."""
        check_is_fitted(self)
        return validate_rows(self, X, reset=False)

    def _read_output(self, X: Table) -> Array:
        """Check the argument of ``inverse_transform``."""
        check_is_fitted(self)
        output = check_curves("X", X)
        width = self._n_coefficients or self.n_features_in_
        if output.shape[1] != width:
            raise ValueError(
                f"X must have the {width} columns that {type(self).__name__}"
                f".transform returns; got {output.shape[1]}."
            )
        return output

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns.

        Returns
        -------
        ndarray of str
            The input names for values; for coefficients, the class name and a number.
        """
        names: Array = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        if self._n_coefficients is None:
            return names
        prefix = type(self).__name__.lower()
        numbered = [f"{prefix}{i}" for i in range(self._n_coefficients)]
        return np.asarray(numbered, dtype=object)

    def _needs(self) -> Needs:
        """Say what the transformer needs from a forecaster."""
        return Needs(takes_gaps=True, fills_gaps=True, column_names=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
