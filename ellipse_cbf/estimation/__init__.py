"""From poses to bodies: judges each pose, and adds people and driven vehicles."""
