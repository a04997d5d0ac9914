"""PyClaw's examples as specs, with our error beside PyClaw's: ``python -m benchmarks.examples``."""
