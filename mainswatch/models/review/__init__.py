"""What can be told from a model file alone: its faults, and a first site file."""
