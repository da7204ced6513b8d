"""Pure functions: who may act, who may see a text, and the operator's policy."""
