"""Settlement of all markets: an append-only ledger, and the calendar that fills it.

A book is one kind of settlement, such as FCR energy. A basis is one book's lines for one day or
week. It is issued, corrected by further lines, and at last made final.
"""
