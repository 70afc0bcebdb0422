"""A session with a live board: the loop that reads the board, and the listeners that it calls."""
