"""Priors, likelihoods, the optimiser, the sampler and its diagnostics."""
