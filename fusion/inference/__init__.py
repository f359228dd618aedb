"""The messages of Algorithm 1, as functions on arrays: no files, clocks, Ray or pluggy."""
