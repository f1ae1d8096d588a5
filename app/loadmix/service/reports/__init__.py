"""What people and alerts read: status, weights, scores and the record of writes."""
