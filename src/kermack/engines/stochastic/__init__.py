"""The `exact` and `binomial` methods."""
