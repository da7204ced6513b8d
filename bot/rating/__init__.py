"""What people think of an answer, and how that reaches its app."""
