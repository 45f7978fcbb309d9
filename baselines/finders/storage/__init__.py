"""How a search keeps its calls, and knows its items again when it resumes."""
