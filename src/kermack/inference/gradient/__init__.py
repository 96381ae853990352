"""The compiled log posterior of any study, with its gradient by one reverse pass."""
