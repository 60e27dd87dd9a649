"""From the bytes of a file to a `Table`. A new format is one reader and one row of `registry.FORMATS`."""
