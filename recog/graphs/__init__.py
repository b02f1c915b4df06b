"""Building the decoding graph H∘C∘L∘G, and storing it."""
