"""What users have registered: the sensors' radios and the sites' files."""
