"""The `mainswatch` command."""
