"""Bounds in convex order on the value of a cash flow (Vyncke, Goovaerts, De Schepper, Kaas and Dhaene)."""
