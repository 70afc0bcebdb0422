"""One module for each file format, which has `recognises(head)` and `read(path, hints)`."""
