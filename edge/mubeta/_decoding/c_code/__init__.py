"""A model as C: the runtime's sources, the generator of a model's tables, and the compiler."""
