"""Keeping bridges to the water, which is the sea and wherever ships have sailed."""
