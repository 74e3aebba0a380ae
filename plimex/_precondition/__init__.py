"""Equivalent forms of the block system whose flows are cheaper."""
