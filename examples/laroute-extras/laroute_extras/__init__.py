"""Example plugins for laroute."""
