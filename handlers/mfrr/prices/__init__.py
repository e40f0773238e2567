"""What an activated period is worth, and the results that say so."""
