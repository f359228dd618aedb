"""Where the bytes go: standard output and sockets."""
