"""From episodes to a leaderboard."""
