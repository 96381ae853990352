"""The public functions and their results, one command to a file."""
