"""report.html: the leaderboard, its charts and a playback, in one file that works offline."""
