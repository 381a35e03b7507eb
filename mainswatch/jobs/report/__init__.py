"""The morning report, and the delivery of all messages."""
