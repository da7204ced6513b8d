"""`askrelay doctor --post`: tries askrelay's assumptions about a platform in one real channel."""
