"""What is learned as the data comes: clutter, bias, detectability and movement."""
