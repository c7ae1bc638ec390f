"""From the record of past errors to bands, quantiles, samples and probabilities."""
