"""Requests and answers. They build core objects and hold no mathematics."""
