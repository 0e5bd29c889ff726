"""Agents, their keys, their contacts and their presence."""
