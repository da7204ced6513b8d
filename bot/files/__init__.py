"""Attachments, from a platform's link to what a backend takes."""
