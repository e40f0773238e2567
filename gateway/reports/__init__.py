"""What people read: tables, statements, traces and the rules."""
