"""Running a policy on a scenario, and the summary and tables that come of it."""
