"""Where other programs' messages come in: a UDP port and an LSL marker stream."""
