"""The live page: the server, the panels and the scripts that show a session in a browser."""
