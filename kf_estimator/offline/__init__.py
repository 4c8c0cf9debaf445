"""Work on recordings: bags, replay, scoring, tuning and reports."""
