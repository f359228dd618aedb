"""From a file or a feed to dated records, with everything that is passed over counted."""
