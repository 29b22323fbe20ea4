"""From what the chains measured to estimates."""
