"""One simulation method to a file, behind one interface."""
