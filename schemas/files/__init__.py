"""The operator's files as they are downloaded: prices, rates, frequency and balancing volumes.

What is ambiguous is an error that says what would help. docs/files.md lists the forms.
"""
