"""A repair as a document: an image, its filled holes, and a history. It has no Qt in it."""
