"""Find outside tools, run them, and cache what they build."""
