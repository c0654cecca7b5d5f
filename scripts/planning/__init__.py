"""Answers for a real site: its timetable, the size of its fleet, and its delay."""
