"""Tables with named columns and units, however they are written."""
