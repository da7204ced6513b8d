"""Dify's Service API, for every type of app."""
