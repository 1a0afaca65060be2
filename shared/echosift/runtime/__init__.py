"""What running services share: settings, logs, the HTTP shell, and the processes of `up`."""
