"""Exact entropy solutions of scalar laws."""
