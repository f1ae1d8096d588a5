"""What a server does unasked: deadlines, webhook deliveries and housekeeping."""
