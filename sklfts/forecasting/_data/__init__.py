"""The curves and covariates so far, and how more of them arrive."""
