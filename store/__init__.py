"""Tables, migrations, the writer, and every rule that must hold inside a transaction."""
