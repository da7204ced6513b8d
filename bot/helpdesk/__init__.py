"""Watched channels, emoji triggers, drafts in review, and corrections."""
