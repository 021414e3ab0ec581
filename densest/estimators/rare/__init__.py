"""Reaching a tail: finding the inputs that lead there, and proposals that send weighted points to them."""
