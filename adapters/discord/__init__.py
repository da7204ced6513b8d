"""Discord, through discord.py's gateway. It needs no privileged intent."""
