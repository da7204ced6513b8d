"""Where a store is. Reading that loads no database library."""


def is_postgres(location: str) -> bool:
    return location.startswith(("postgresql://", "postgres://"))
