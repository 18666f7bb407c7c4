"""`objective: time`: the timetable that set-up draws up, and how meetings keep it fitting."""
