"""The one server-wide log, with its transactions and its cursors."""
