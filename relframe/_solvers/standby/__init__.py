"""Standby groups whose units age."""
