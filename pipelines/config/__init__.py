"""From the command line and YAML files to composed jobs."""
