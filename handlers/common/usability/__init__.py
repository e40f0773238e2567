"""May this bid be used now? `answer` says so for every market; the rest is what it rests on."""
