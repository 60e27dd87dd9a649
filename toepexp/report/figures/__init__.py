"""The figures of a report, drawn with matplotlib from a `Results`."""
