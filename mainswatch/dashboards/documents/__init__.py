"""Stand-alone HTML reports and pictures that commands write."""
