"""What the bot says, and its translations."""
