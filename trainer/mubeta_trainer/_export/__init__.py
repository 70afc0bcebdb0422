"""Turning a signal chain into a model file: the ONNX graph, the integer tables, and their check."""
