"""The weekly digest: the gist of the report, posted in a chat channel."""
