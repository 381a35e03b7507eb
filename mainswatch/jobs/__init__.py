"""Jobs read the store, call analytics or models, write results and raise alarms."""
