"""Dify's Service API, for completion and workflow apps."""
