"""Shortest paths, longest paths, project plans and maximum flows."""
