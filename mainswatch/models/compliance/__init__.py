"""The pressure rules applied to a model: survey, fire flow and what-if."""
