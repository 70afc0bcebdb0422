"""The public `Decoder`, and feeding a decoder from a live board."""
