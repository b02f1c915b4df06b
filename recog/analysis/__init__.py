"""The papers' yardsticks: how far a scheme is from ideal, and what it made of one recording."""
