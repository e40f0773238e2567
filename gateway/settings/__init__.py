"""The configuration file, and the errors that users get for what they wrote."""
