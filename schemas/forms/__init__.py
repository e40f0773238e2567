"""Reads a document by its forms, without parsing it.

A form is the text of a header or a series with the values left out. A program writes thousands of
series in a few forms, so libxml2 parses and validates each form once. After that, a text must match
the form character for character, and each of its values is validated against its type. Our XSDs
hold only sequences, with no rule across values, so that is the same as validating the whole.

This never finds a fault. At the least doubt it gives up, and the document is parsed.
"""
