"""A model as C: the runtime, the tables that are generated for it, and building both."""
