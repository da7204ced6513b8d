"""`askrelay compare`: two apps are asked the same questions afresh, and a judge picks."""
