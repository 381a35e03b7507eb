"""An alarm's life, the morning report and their delivery."""
