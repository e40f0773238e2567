"""Prices each period after delivery, and sends providers their results."""
