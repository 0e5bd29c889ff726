"""Marks for tests of what never sees the database, where one kind of installation is enough."""

import pytest

on_one_store = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
on_two_nodes = pytest.mark.parametrize("backend", ["postgres"], indirect=True)
