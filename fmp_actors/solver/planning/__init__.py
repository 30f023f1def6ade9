"""Choosing a method and a layout that fit in memory. Planning changes no answer."""
