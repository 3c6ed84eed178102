"""Torch building blocks. Images are (batch, channels, *space) with two or three space axes."""
