"""The result of a decision, its JSON form and its renderings."""
