"""From out-of-sample residuals to bands, quantiles and sample paths."""
