"""Timetables: rounds at fixed clock times that repeat for ever."""
