"""Statistics, tables, figures and the page, from stored rows."""
