"""The weekly book of mFRR capacity: tenders, agreements and the daily auction of 2023."""
