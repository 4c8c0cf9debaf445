"""What a replay gives: its summary, its verdict, and its arrays."""
