"""Job files and runner profiles."""
