"""The two books of FCR, and the hours that are exempt from deductions."""
