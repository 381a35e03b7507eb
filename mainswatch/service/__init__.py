"""The long-running service that `mainswatch run` starts."""
