"""An event becomes a question, a form or a refusal."""
