"""The golden model's fixed-point graphs as pipelines."""
