"""The way in: MQTT messages and logger files."""
