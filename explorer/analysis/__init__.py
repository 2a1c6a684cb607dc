"""What the results mean: functions of tables."""
