"""Result documents as text for a terminal."""
