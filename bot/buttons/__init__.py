"""A press or a submitted form: one table of actions, behind one gate."""
