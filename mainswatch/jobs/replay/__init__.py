"""The live model: replay, deviations from it, and the look ahead."""
