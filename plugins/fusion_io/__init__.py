"""Reading that the built-in sources share. Not public."""
