"""Reads text tables and workbooks as people save them, and writes CSV."""
