"""What changes an account: registering, settings, suspension and deletion."""
