"""What happens in one run of a load, against a server that is already up."""
