"""How a search stores its calls, and recognises its items when it resumes."""
