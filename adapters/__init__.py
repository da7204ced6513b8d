"""Everything that speaks to a service. No adapter imports another."""
