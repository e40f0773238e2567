"""The daily aFRR and mFRR capacity auctions of Nordic MMS."""
