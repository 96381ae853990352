"""R0, growth, summaries and sweeps."""
