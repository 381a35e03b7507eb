"""The morning report as text, HTML and charts."""
