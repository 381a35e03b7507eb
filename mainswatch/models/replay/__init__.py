"""The model driven by measurements."""
