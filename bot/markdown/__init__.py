"""From a model's Markdown to pages that a platform shows well. Pure functions of text."""
