"""Compiled pieces of the stochastic methods: random numbers, and the firing of transitions."""
