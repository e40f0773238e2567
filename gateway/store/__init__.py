"""The store, on SQLite or PostgreSQL: the journal, the markets' state and the outbox."""
