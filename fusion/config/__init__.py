"""From a configuration's text to checked settings and plugins."""
