"""Which targets are shown: initiation, merging, confirmation, identity conflicts and flags."""
