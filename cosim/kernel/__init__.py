"""Structures whose declared variables live in one flat buffer, and their compiler."""
