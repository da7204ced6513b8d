"""`askrelay demo`: the real bot, on stand-ins, in the terminal."""
