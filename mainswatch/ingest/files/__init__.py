"""Readings from CSV and Excel files, as people really bring them."""
