"""What the operator can change after the event: disputed deviations, and pay taken back."""
