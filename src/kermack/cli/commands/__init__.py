"""One command to a file: the function that has the file's name."""
