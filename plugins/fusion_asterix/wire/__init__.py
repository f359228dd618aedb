"""The format alone: captures, blocks, records and their fields. Nothing here knows of tracking."""
