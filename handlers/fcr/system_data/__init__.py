"""System data: what each station group plans to deliver, held against its obligations."""
