"""Running studies: the queue, schedules and recovery."""
