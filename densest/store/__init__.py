"""The results folder: what is in it, its formats, and how it is replaced."""
