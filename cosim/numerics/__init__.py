"""Numerical methods that compiled code can call. They know no model and no physics."""
