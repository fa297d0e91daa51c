"""The claims that `verify` settles."""
