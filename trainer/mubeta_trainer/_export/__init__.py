"""From a chain to a model file: the ONNX graph, the integer tables, and their check."""
