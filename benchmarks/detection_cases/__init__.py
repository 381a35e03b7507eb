"""The records, the added leaks and the baseline of the detection benchmark."""
