"""What a policy is trained and scored on."""
