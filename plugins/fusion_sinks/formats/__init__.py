"""What the bytes say: a module for each format."""
