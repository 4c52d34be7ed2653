"""How a model is called: as compiled code, as Python, or in a process of its own."""
