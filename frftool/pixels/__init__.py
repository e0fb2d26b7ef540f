"""What describes a picture's pixels."""
