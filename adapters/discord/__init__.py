"""Discord, through discord.py's gateway, with no privileged intent."""
