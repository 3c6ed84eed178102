"""Learn from folders of pictures. Importing this does not load torch."""
