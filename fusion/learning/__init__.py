"""What is learned as the data comes: clutter, bias, shadows, detectability and manoeuvres."""
