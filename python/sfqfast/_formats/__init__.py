"""Text and bytes to plain data and back. Nothing here knows of problems or results."""
