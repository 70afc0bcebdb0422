"""The model file: reading, checking and writing it, and the types of what it stores."""
