"""Standby groups, by a recursion over their spares."""
