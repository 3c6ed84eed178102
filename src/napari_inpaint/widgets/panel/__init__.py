"""The panel around the steps, and the actions on a repair."""
