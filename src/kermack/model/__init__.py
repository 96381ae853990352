"""Studies and the models that they describe: plain immutable data."""
