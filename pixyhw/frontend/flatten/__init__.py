"""Syntax tree to flat program: scopes, calls, tuples, patterns, types and loops."""
