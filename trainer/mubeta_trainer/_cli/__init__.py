"""The commands that the trainer adds. They import the trainer's libraries only when they run."""
