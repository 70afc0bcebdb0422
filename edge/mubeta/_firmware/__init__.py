"""`mubeta export-c`: the exported folder, its self-test, its size and the Arduino library."""
