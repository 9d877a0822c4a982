"""Running a sweep on workers."""
