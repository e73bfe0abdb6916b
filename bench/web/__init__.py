"""The operator's page, the history and the statistics, in a browser."""
