"""Reports with no identity, each linked to the one that its ship sent next, by a model that the file itself teaches."""
