"""The tables and sentences of a report, for the page, the terminal and LaTeX."""
