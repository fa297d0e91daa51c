"""Each form as text or a picture."""
