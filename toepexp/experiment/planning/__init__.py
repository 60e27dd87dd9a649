"""From a command line and YAML files to a checked plan."""
